"""Small outputs for the pages to show."""

import json
import re
from datetime import timedelta

import numpy as np

from tasks.report import INDEX
from tests.products import day_record
from tests.synthetic import DAY

# It would end a script, open a tag, fill a template and break a string, were it not kept as text.
MARKUP = "</script><img src=x onerror='window.ran=1'><a href=\"x\">{{ 7 * 7 }}\\$&"


def later(days):
    return DAY + timedelta(days)


def write_series_day(output, datasets, days, **changes):
    """`days` after the first. Each figure of the day grows or falls steadily."""
    series = datasets["tip_sensitivity"].copy(deep=True)
    series = series.assign_coords(day=series.day.copy(data=series.day.values + np.timedelta64(days, "D")))
    series.sensitivity[:] = 500 - days
    record = {
        "day": later(days),
        "counts": {"found": 110 + days, "inverted": 100 + days, "flagged": 7, "rejected": 10},
        "analysis": misfit(20 + days, 2 + days / 10),
        "provenance": {"f107": f"{80 + days}.5 sfu, from a table"},
    }
    output.write_day(day_record(**record | changes), {"tip_sensitivity": series})


def misfit(before, after):
    figures = {"count": 9, "downweighted": 1, "background_rms_tecu": before, "analysis_rms_tecu": after}
    return {f"ray_{name}": value for name, value in figures.items()}


def calendar(output):
    """Each day of the index: its state, and whether it is a link."""
    page = output.files.read([INDEX])[INDEX].decode()
    cells = re.findall(r'<(a|span) id="([\d-]+)" class="(\w+)', page)
    script = output.files.read(["reports/days.js"])["reports/days.js"].decode()
    assert list(json.loads(json.loads(script[script.index('"') : -3]))["days"]) == [
        day for _, day, _ in cells
    ]
    return {day: (state, tag == "a") for tag, day, state in cells}
