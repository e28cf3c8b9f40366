"""The index: a calendar of all days as plain HTML, and their series for the browser to draw."""

import math
from collections import Counter
from collections.abc import Mapping
from html import escape
from itertools import groupby
from typing import Any

from markupsafe import Markup

from tasks.report.mission import Days, Summary
from tasks.report.rendering import render

_SCRIPTS = ("unpacking", "charts", "series", "index")
_SHADES = 5
_STATES = {"done": "done", "unusual": "done, but unusual", "failed": "failed", "writing": "not finished"}


def index_page(days: Days, sensitivity: Mapping[str, Any], edition: str) -> bytes:
    """`edition` names this state of `days.js`, so that a browser's cache cannot pair it with another."""
    yields = [summary["counts"].get("inverted", 0) for summary in days.values()]
    per_shade = max(math.ceil(max(yields, default=0) / _SHADES), 1)
    states = Counter(summary["state"] for summary in days.values())
    return render(
        "index.html",
        _SCRIPTS,
        edition=edition,
        days=list(days),
        states={title: states[state] for state, title in _STATES.items() if states[state]},
        inverted=sum(yields),
        simulated=sum(bool(summary["counts"].get("simulated")) for summary in days.values()),
        shades=[per_shade * shade for shade in range(1, _SHADES + 1)],
        # Joined here, since the template takes ten times as long over thousands of days.
        years={
            year: Markup("".join(_cell(day, days[day], per_shade) for day in its_days))
            for year, its_days in groupby(days, key=lambda day: day[:4])
        },
        sensitivity=sensitivity,
    )


def _cell(day: str, summary: Summary, per_shade: int) -> str:
    """It lies in its month's row and its day's column."""
    state, inverted = summary["state"], summary["counts"].get("inverted")
    title = f"{day}: {_STATES[state]}" + ("" if inverted is None else f", {inverted:,} occultations")
    if "note" in summary:
        title += f". {escape(summary['note'])}"
    shade = max(math.ceil((inverted or 0) / per_shade), 1)
    looks = f'class="{state} shade{shade}" style="grid-area:{int(day[5:7])}/{int(day[8:]) + 1}"'
    if not summary["page"]:
        return f'<span id="{day}" {looks} role="img" title="{title} (no page)"></span>'
    return f'<a id="{day}" {looks} href="{day}.html" title="{title}"></a>'
