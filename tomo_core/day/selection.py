"""From the batches' readings to the day's occultations, each once."""

from collections import Counter
from collections.abc import Iterable
from datetime import date

from tomo_core.day.reading import Reading, Sounding
from tomo_core.formats.names import day_of_year
from tomo_core.geometry.timescales import DAY_S, HOUR_S, day_start
from tomo_core.occultation import Occultation

# A day's tarball holds a few occultations from just beyond midnight, which may be in no other tarball.
_MARGIN_S = HOUR_S


def select(readings: Iterable[Reading], day: date | None = None) -> Reading:
    """The newest usable version of each occultation of `day` (or of any day), in order of id."""
    readings = list(readings)
    counts: Counter[str] = Counter()
    for reading in readings:
        counts.update(reading.counts)
    soundings = [sounding for reading in readings for sounding in reading.soundings]
    of_day = [sounding for sounding in soundings if day is None or _belongs(sounding.occultation, day)]
    newest = {sounding.occultation.id: sounding for sounding in sorted(of_day, key=_age)}
    counts.update(other_days=len(soundings) - len(of_day), superseded=len(of_day) - len(newest))
    rejected = sorted(rejection for reading in readings for rejection in reading.rejected)
    return Reading([newest[key] for key in sorted(newest)], rejected, dict(counts))


def named_day(occultation: Occultation) -> date:
    """The day in the occultation's id."""
    _, year, number, *_ = occultation.id.split(".")
    return day_of_year(int(year), int(number))


def _belongs(occultation: Occultation, day: date) -> bool:
    return -_MARGIN_S <= occultation.time - day_start(day) <= DAY_S + _MARGIN_S


def _age(sounding: Sounding) -> tuple[str, str]:
    return sounding.version, sounding.file_name
