"""A day's solar and geomagnetic indices, each from the best table that has it."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from tomo_core.errors import InputError, OtherDays
from tomo_core.formats.index_layouts import THREE_HOURLY_AP, Grade, IndexTable, read_index_table
from tomo_core.models.indices import QUIET_AP, SolarIndices, kp_of_ap

_HALF_MEAN_DAYS = 40
_HALF_MEDIAN_DAYS = 2
_REACH_DAYS = _HALF_MEAN_DAYS + _HALF_MEDIAN_DAYS
# Active regions raise the flux over days; a radio burst during the measurement raises one day alone.
_FLARE_RATIO = 1.3
_LONGEST_BRIDGE_DAYS = 3
_AP_RANGE = (0, 400)
_F107_RANGE_SFU = (50, 500)


def table_around(content: bytes, day: date) -> IndexTable:
    """The rows of a table that bear on the indices of `day`."""
    return read_index_table(content, day, _REACH_DAYS)


class IndexDays:
    """The days around one, from one or more tables.

    For each day and index, an observation comes before a prediction, and then the earlier table first.
    """

    def __init__(self, tables: Sequence[IndexTable], day: date) -> None:
        self._day, self._extent = day, tables[0].extent
        rows = pd.concat([table.days[::-1] for table in tables])  # Of a table's repeated days, the last.
        self._is_held = bool((rows["offset"] == 0).any())
        flux = rows[rows["f107"] > 0]
        self._flux = _best(flux.assign(is_odd=~flux["f107"].between(*_F107_RANGE_SFU)), ["grade", "is_odd"])
        self._ap = _best(rows[rows["ap"].between(*_AP_RANGE)], ["grade"]).loc[0]
        # A stored Kp selects storms, which a forecast cannot.
        has_kp = np.isfinite(kp_of_ap(rows[THREE_HOURLY_AP])).all(axis=1) & (rows["grade"] != Grade.PREDICTED)
        self._kp = kp_of_ap(_best(rows[has_kp], ["grade"]).loc[-1:1, THREE_HOURLY_AP])
        self._clean = _without_flares(self._flux["f107"])

    @property
    def has_own_flux(self) -> bool:
        """Whether a table gives the day itself a flux, sound or not."""
        return bool(self._flux["f107"].notna()[0])

    @property
    def ap(self) -> float | None:
        """The daily Ap, if a table has it."""
        return None if np.isnan(self._ap["ap"]) else float(self._ap["ap"])

    @property
    def kp_fields(self) -> dict[str, Any]:
        """`kp` and `kp_beside` of `SolarIndices`."""
        before, own, after = (() if np.isnan(day).any() else tuple(day.tolist()) for day in self._kp)
        return {"kp": own, "kp_beside": (before[-1] if before else None, after[0] if after else None)}

    def indices(self) -> SolarIndices:
        """Their `origin` tells of anything predicted, replaced or assumed. Raises if there is no flux."""
        around = self._clean.loc[-_LONGEST_BRIDGE_DAYS:_LONGEST_BRIDGE_DAYS].dropna()
        if around.empty and not self._is_held:
            raise OtherDays(f"the table does not hold {self._day}: {self._extent}")
        if around.empty:
            raise InputError(
                f"the table holds no usable F10.7 within {_LONGEST_BRIDGE_DAYS} days of {self._day}"
            )
        before, f107 = np.interp([-1, 0], around.index, around).tolist()
        bridged = self._clean.interpolate(limit_area="inside", limit=_LONGEST_BRIDGE_DAYS)
        window = bridged.loc[-_HALF_MEAN_DAYS:_HALF_MEAN_DAYS].dropna()
        publishers = pd.Series([*self._flux["publisher"][window.index], self._ap["publisher"]]).dropna()
        origin = [" and ".join(publishers.unique()), *self._flux_remarks(window), *self._ap_remarks()]
        ap = QUIET_AP if self.ap is None else self.ap
        return SolarIndices(f107, float(window.mean()), ap, "; ".join(origin), before, **self.kp_fields)

    def _flux_remarks(self, window: pd.Series) -> list[str]:
        remarks, grades = [], self._flux["grade"]
        if np.isnan(self._clean[0]):
            written = self._flux["f107"][0]
            cause = "a missing value" if np.isnan(written) else f"{written:g} sfu, a flare or an error"
            remarks.append(f"F10.7 from neighbouring days in place of {cause}")
        elif grades[0] == Grade.INTERPOLATED:
            remarks.append("F10.7 is interpolated, not observed")
        if grades[0] == Grade.PREDICTED:
            remarks.append("F10.7 is a prediction, not an observation")
        elif predicted := (grades[window.index] == Grade.PREDICTED).sum():
            remarks.append(f"the 81-day mean includes {predicted} predicted days")
        if window.size <= 2 * _HALF_MEAN_DAYS:
            remarks.append(f"the 81-day mean has only {window.size} days")
        return remarks

    def _ap_remarks(self) -> list[str]:
        if self.ap is None:
            return [f"no table has the day's Ap, so {QUIET_AP:g} is assumed"]
        return ["Ap is a prediction"] if self._ap["grade"] == Grade.PREDICTED else []


def _best(rows: pd.DataFrame, faults: list[str]) -> pd.DataFrame:
    """One row for each day within reach, by its offset: the first of those with the least `faults`."""
    best = rows.sort_values(faults, kind="stable").drop_duplicates("offset").set_index("offset")
    return best.reindex(range(-_REACH_DAYS, _REACH_DAYS + 1))


def _without_flares(f107: pd.Series) -> pd.Series:
    usual = f107.rolling(2 * _HALF_MEDIAN_DAYS + 1, center=True, min_periods=1).median()
    return f107.where((f107 <= _FLARE_RATIO * usual) & f107.between(*_F107_RANGE_SFU))
