"""Small outputs for the pages to show."""

import json
import os
import re
from datetime import timedelta
from pathlib import Path

import numpy as np

from tasks.report import INDEX, update_index, write_page
from tasks.store.ledger import FalseDensity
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
    series.sensitivity_systematic_uncertainty[:] = (500 - days) * (0.2 + days / 3650)
    record = {
        "day": later(days),
        "counts": {"found": 110 + days, "inverted": 100 + days, "flagged": 7, "rejected": 10},
        "flagged": {"abel": 7, "aided": 2 + days},
        "false_density": {"e_region": FalseDensity(profiles=90, rms=(400 + days) * 1e8, abel_rms=1e11)},
        "analysis": misfit(20 + days, 2 + days / 10),
        "provenance": {"f107": f"{80 + days}.5 sfu, from a table"},
    }
    output.write_day(day_record(**record | changes), {"tip_sensitivity": series})


def misfit(before, after):
    figures = {"count": 9, "downweighted": 1, "background_rms_tecu": before, "analysis_rms_tecu": after}
    return {f"ray_{name}": value for name, value in figures.items()}


def make_old(output):
    """Browsers keep a file without asking again for a tenth of its age."""
    for path in Path(output.url, "reports").glob("*.*"):
        os.utime(path, (1e9, 1e9))


def calendar(output):
    """Each day of the index: its state, and whether it is a link."""
    page = output.files.read([INDEX])[INDEX].decode()
    cells = re.findall(r'<(a|span) id="([\d-]+)" class="(\w+)', page)
    script = output.files.read(["reports/days.js"])["reports/days.js"].decode()
    assert list(json.loads(json.loads(script[script.index('"') : -3]))["days"]) == [
        day for _, day, _ in cells
    ]
    return {day: (state, tag == "a") for tag, day, state in cells}


def write_report(output, day):
    """A day's page and the index, as a run writes them."""
    address = write_page(output, day)
    update_index(output, [day])
    return address
