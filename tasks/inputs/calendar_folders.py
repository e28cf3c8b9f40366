"""The days that a folder's name stands for: 2006, 2006/258, 2006.258, 2006/09/15 or 2006-09-15."""

import calendar
import re
from dataclasses import dataclass
from datetime import date

from tomo_core.formats.names import day_of_year

_YEAR = r"(?:19|20)\d\d"
_DAY_OF_YEAR = re.compile(rf"(?:.*[_.-])?({_YEAR})[._-]?(\d{{3}})")
_DATE = re.compile(rf"(?:.*[_.-])?({_YEAR})[._-]?(\d\d)[._-]?(\d\d)")


@dataclass(frozen=True, order=True)
class Span:
    """A run of days, both ends included."""

    first: date
    last: date

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1

    def is_near(self, day: date) -> bool:
        """A day's folder holds a few occultations of the days beside it."""
        return (self.first - day).days <= 1 and (day - self.last).days <= 1


def folder_span(name: str, parent: Span | None) -> Span | None:
    """The days that `name` stands for within its `parent`'s, or None if it is no date."""
    try:
        if day := _single_day(name, parent):
            return Span(day, day)
        if re.fullmatch(_YEAR, name):
            return Span(date(int(name), 1, 1), date(int(name), 12, 31))
        if parent and parent.days > 31 and re.fullmatch(r"\d\d", name):
            first = parent.first.replace(month=int(name))
            return Span(first, first.replace(day=calendar.monthrange(first.year, first.month)[1]))
    except ValueError:
        pass
    return None


def _single_day(name: str, parent: Span | None) -> date | None:
    if found := _DAY_OF_YEAR.fullmatch(name):
        return day_of_year(int(found[1]), int(found[2]))
    if found := _DATE.fullmatch(name):
        return date(*map(int, found.groups()))
    if parent and parent.days > 31 and re.fullmatch(r"\d{3}", name):
        return day_of_year(parent.first.year, int(name))
    if parent and 1 < parent.days <= 31 and re.fullmatch(r"\d\d", name):
        return parent.first.replace(day=int(name))
    return None


def describe(spans: list[Span], most: int = 6) -> str:
    """Such as "2015-01-01 to 2015-01-03, 2015-02-10", shortened in the middle if long."""
    runs: list[Span] = []
    for span in sorted(spans):
        if runs and (span.first - runs[-1].last).days <= 1:
            runs[-1] = Span(runs[-1].first, max(span.last, runs[-1].last))
        else:
            runs.append(span)
    texts = [f"{run.first} to {run.last}" if run.days > 1 else str(run.first) for run in runs]
    return ", ".join(texts if len(texts) <= most else [*texts[: most - 1], "...", texts[-1]])
