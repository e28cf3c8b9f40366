"""The analysis's fit to each kind of observation, from a day's record."""

import re

from tasks.store import DayRecord

# By their names in the analysis's statistics. Any other kind or unit is shown under its own name.
_OBSERVATIONS = {
    "ray": "Occultation rays",
    "neighbour_ray": "Neighbouring days' rays",
    "vtec": "VTEC map",
    "tip": "TIP counts",
    "fof2": "Ionosondes' foF2",
    "hmf2": "Ionosondes' hmF2",
    "absolute_tec": "Absolute TEC",
}
_UNITS = {"tecu": "TECU", "mhz": "MHz", "counts_per_s": "counts/s", "percent": "%"}
_MISFIT_BEFORE = re.compile(r"(?P<kind>\w+)_background_rms_(?P<unit>\w+)")


def fit_rows(record: DayRecord) -> list[tuple[str, list[float], str]]:
    """For each kind of observation: number, down-weighted, the misfit before and after, and its unit."""
    rows = []
    for found in filter(None, map(_MISFIT_BEFORE.fullmatch, record.analysis)):
        kind, unit = found.groups()
        names = ("count", "downweighted", f"background_rms_{unit}", f"analysis_rms_{unit}")
        figures = [record.analysis[f"{kind}_{name}"] for name in names]
        rows.append((_OBSERVATIONS.get(kind, kind.replace("_", " ")), figures, _UNITS.get(unit, unit)))
    return rows
