"""Daily solar and geomagnetic indices, from CelesTrak's SW-All.csv or GFZ's Kp_ap_Ap_SN_F107 table."""

from datetime import date

import numpy as np
import pandas as pd

from tomo_core.arrays import Floats
from tomo_core.errors import InputError, OtherDays
from tomo_core.formats.tables import Table, has_header, read_table
from tomo_core.geometry.timescales import DAY_S, day_of, day_start
from tomo_core.models.indices import SolarIndices

_HALF_MEAN_DAYS = 40
_HALF_MEDIAN_DAYS = 2
_REACH_DAYS = _HALF_MEAN_DAYS + _HALF_MEDIAN_DAYS
# Active regions raise the flux over days; a radio burst during the measurement raises one day alone.
_FLARE_RATIO = 1.3
_LONGEST_BRIDGE_DAYS = 3
_MAX_AP = 400
_F107_RANGE_SFU = (50, 500)


def looks_like_indices(content: bytes) -> bool:
    """Whether `content` begins as one of the two tables does."""
    return has_header(content, _is_header)


def read_indices(content: bytes, day: date) -> SolarIndices:
    """The indices of `day`. Their `origin` tells of predictions, flares and a short 81-day mean."""
    table = read_table(content, _is_header)
    is_celestrak = table.find("DATE") is not None
    times = table.times("DATE") if is_celestrak else _gfz_times(table)
    offsets = np.floor((times - day_start(day)) / DAY_S)
    if not (offsets == 0).any():
        raise OtherDays(f"the table does not hold {day}{_extent(times)}")
    near = np.abs(offsets) <= _REACH_DAYS
    days = _days(table.select(near), offsets[near], "AP_AVG" if is_celestrak else "Ap")
    if not 0 <= days["ap"][0] <= _MAX_AP:
        raise InputError(f"the table holds no daily Ap for {day}; use a newer table")
    clean = _without_flares(days["f107"])
    f107 = _flux_of_day(clean, day)
    window = clean.interpolate(limit_area="inside", limit=_LONGEST_BRIDGE_DAYS).loc[
        -_HALF_MEAN_DAYS:_HALF_MEAN_DAYS
    ]
    origin = ["CelesTrak" if is_celestrak else "GFZ", *_remarks(days, clean, window.dropna())]
    before = float(np.interp(-1, clean.dropna().index, clean.dropna()))
    return SolarIndices(f107, float(window.mean()), float(days["ap"][0]), "; ".join(origin), before)


def _is_header(keys: list[str]) -> bool:
    return "f107obs" in keys and ({"date", "apavg"} <= set(keys) or {"mm", "dd", "ap"} <= set(keys))


def _gfz_times(table: Table) -> Floats:
    year, month, day = (table.numbers(name) for name in (table.find("YYY") or "YYYY", "MM", "DD"))
    dates = pd.to_datetime({"year": year, "month": month, "day": day}, errors="coerce")
    if dates.hasnans:
        raise InputError(f"line {table.lines[dates.isna().argmax()]}: year, month and day are not a date")
    return dates.to_numpy().astype("datetime64[s]").astype(float)


def _extent(times: Floats) -> str:
    known = times[np.isfinite(times)]
    return (
        f": it runs from {day_of(known.min())} to {day_of(known.max())}" if known.size else ": it has no rows"
    )


def _days(table: Table, offsets: Floats, ap_column: str) -> pd.DataFrame:
    """One row for each day within reach, indexed by days from the wanted one. Of repeated days, the last."""
    kind_column = table.find("F10.7_DATA_TYPE")
    kinds = np.char.upper(table.text(kind_column)) if kind_column else np.full(offsets.size, "OBS")
    f107 = table.numbers("F10.7_OBS", below_thousand=True)
    days = pd.DataFrame(
        {"f107": np.where(f107 > 0, f107, np.nan), "ap": table.numbers(ap_column), "kind": kinds},
        index=offsets.astype(int),
    )
    is_daily = kinds != "PRM"  # Far ahead, CelesTrak predicts only monthly means.
    return days[is_daily & ~days.index.duplicated(keep="last")].reindex(range(-_REACH_DAYS, _REACH_DAYS + 1))


def _without_flares(f107: pd.Series) -> pd.Series:
    usual = f107.rolling(2 * _HALF_MEDIAN_DAYS + 1, center=True, min_periods=1).median()
    return f107.where((f107 <= _FLARE_RATIO * usual) & f107.between(*_F107_RANGE_SFU))


def _flux_of_day(clean: pd.Series, day: date) -> float:
    """The day's own value, or else one from the good days around it."""
    around = clean.loc[-_LONGEST_BRIDGE_DAYS:_LONGEST_BRIDGE_DAYS].dropna()
    if around.empty:
        raise InputError(f"the table holds no usable F10.7 within {_LONGEST_BRIDGE_DAYS} days of {day}")
    return float(np.interp(0, around.index, around))


def _remarks(days: pd.DataFrame, clean: pd.Series, window: pd.Series) -> list[str]:
    remarks = []
    predicted = (days["kind"][window.index] == "PRD").sum()
    if days["kind"][0] == "PRD":
        remarks.append("a prediction, not an observation")
    elif predicted:
        remarks.append(f"the 81-day mean includes {predicted} predicted days")
    if np.isnan(clean[0]):
        written = days["f107"][0]
        cause = "a missing value" if np.isnan(written) else f"{written:g} sfu, a flare or an error"
        remarks.append(f"F10.7 from neighbouring days in place of {cause}")
    if window.size <= 2 * _HALF_MEAN_DAYS:
        remarks.append(f"the 81-day mean has only {window.size} days")
    return remarks
