"""The days before and after, whose occultations keep the analysis whole across midnight."""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta

from tomo_core.day.duplicates import select, without_repeats
from tomo_core.day.reading import Reading, Sounding
from tomo_core.options import Options

_DAY = timedelta(days=1)


def neighbouring_days(day: date, options: Options) -> tuple[date, ...]:
    """The other days whose occultations the analysis of `day` takes, if there are any."""
    return (day - _DAY, day + _DAY) if options.neighbours and not options.is_abel_only else ()


def borrowed(readings: Iterable[Reading], day: date, own: Sequence[Sounding]) -> list[Sounding]:
    """The soundings of a neighbouring `day`, less those that are among one's `own` too."""
    return without_repeats(select(readings, day).soundings, own)
