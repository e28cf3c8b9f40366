"""The day's layer model, from its Abel profiles."""

from collections.abc import Sequence

from tomo_core.context import DayContext
from tomo_core.day.reading import Sounding
from tomo_core.layers import Mode
from tomo_core.layers.maps import LayerMaps, map_layers
from tomo_core.layers.samples import fit_samples, is_good


def fit_day_layers(soundings: Sequence[Sounding], context: DayContext) -> LayerMaps:
    """In local-time mode, which spends one day's few terms on what follows the Sun."""
    good = [each for each in soundings if is_good(each.f2, each.quality)]
    samples = fit_samples([(_place_of_peak(each), each.density, each.f2) for each in good])
    return map_layers(samples, context.day.isoformat(), "abel", Mode.LOCAL_TIME)


def _place_of_peak(sounding: Sounding) -> list[float]:
    peak = sounding.occultation.track.at(sounding.f2.height)
    return [float(peak.time), float(peak.latitude), float(peak.longitude)]
