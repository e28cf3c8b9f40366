"""The columns of air that the photometer looks down through."""

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.models.thermosphere import Thermosphere
from tomo_core.options import TomographyOptions
from tomo_core.records.tip_samples import TipSamples
from tomo_core.tip.scattering import layer_edges, nadir_yield

# O2 hides all that lies below.
_BOTTOM_KM = 100.0
_POINTS = 36

Place = tuple[Floats, Floats, Floats, Floats]


def columns_below(
    samples: TipSamples, air: Thermosphere, options: TomographyOptions
) -> tuple[Place, Floats, Floats]:
    """Evenly spaced points as (sample, point), the km by which each counts, and its atomic oxygen."""
    weight = np.outer(samples.altitude - _BOTTOM_KM, np.full(_POINTS, 1 / _POINTS))
    altitude = _BOTTOM_KM + weight * (np.arange(_POINTS) + 0.5)
    place = samples.time[:, None], samples.latitude[:, None], samples.longitude[:, None], altitude
    if options.scattering:
        weight = weight * _escaping(samples, altitude, air)
    return place, weight, air.o.density(*place) if options.with_neutralization else np.zeros(())


def _escaping(samples: TipSamples, altitude: Floats, air: Thermosphere) -> Floats:
    """The nadir yield at `altitude`, from the atmosphere below the middle sample."""
    middle = len(samples) // 2
    edges = layer_edges(samples.altitude[middle])
    centres = (edges[1:] + edges[:-1]) / 2
    place = samples.time[middle], samples.latitude[middle], samples.longitude[middle], centres
    return np.interp(altitude, centres, nadir_yield(edges, air.o.density(*place), air.o2.density(*place)))
