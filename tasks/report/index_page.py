"""The index: a calendar of all days as plain HTML, and their series for the browser to draw."""

import calendar
import math
from collections import Counter
from collections.abc import Mapping
from html import escape
from itertools import groupby
from typing import Any

from markupsafe import Markup

from tasks.report.mission import Days, Summary, edition_of
from tasks.report.rendering import render

_SCRIPTS = ("unpacking", "charts", "meanings", "tables", "series", "index")
_SHADES = 5
_STATES = {
    "done": "done",
    "unusual": "done, but unusual",
    "failed": "failed",
    "writing": "not finished",
    "missing": "missing",
}
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def index_page(days: Days, sensitivity: Mapping[str, Any]) -> bytes:
    yields = [summary["counts"].get("inverted", 0) for summary in days.values()]
    per_shade = max(math.ceil(max(yields, default=0) / _SHADES), 1)
    states = Counter(summary["state"] for summary in days.values())
    months = dict.fromkeys(day[:7] for day in days)
    return render(
        "index.html",
        _SCRIPTS,
        edition=edition_of(days),
        days=list(days),
        latest=max((day for day, summary in days.items() if summary["page"]), default=""),
        states={title: states[state] for state, title in _STATES.items() if states[state]},
        inverted=sum(yields),
        simulated=sum(bool(summary["counts"].get("simulated")) for summary in days.values()),
        shades=[per_shade * shade for shade in range(1, _SHADES + 1)],
        # Joined here, since the template takes ten times as long over thousands of days.
        years={
            year: Markup("".join(_month(month, days, per_shade) for month in its_months))
            for year, its_months in groupby(months, key=lambda month: month[:4])
        },
        sensitivity=sensitivity,
    )


def _month(month: str, days: Days, per_shade: int) -> str:
    """A row of numbered days. `month` is as in 2006-09."""
    year, number = map(int, month.split("-"))
    names = (f"{month}-{day:02}" for day in range(1, calendar.monthrange(year, number)[1] + 1))
    cells = (_cell(day, days[day], per_shade) if day in days else f"<i>{int(day[8:])}</i>" for day in names)
    return f'<div class="month"><b>{_MONTHS[number - 1]}</b>{"".join(cells)}</div>'


def _cell(day: str, summary: Summary, per_shade: int) -> str:
    state, inverted = summary["state"], summary["counts"].get("inverted")
    title = f"{day}: {_STATES[state]}" + ("" if inverted is None else f", {inverted:,} occultations")
    if "note" in summary:
        title += f". {escape(summary['note'])}"
    shade = max(math.ceil((inverted or 0) / per_shade), 1)
    tag, link = ("a", f' href="{day}.html"') if summary["page"] else ("span", "")
    if not summary["page"] and state != "missing":
        title += " (no page)"
    return f'<{tag} id="{day}" class="{state} shade{shade}"{link} title="{title}">{int(day[8:])}</{tag}>'
