"""One stored quantity over many days, with the coordinates that it is to be binned by."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from tasks.export.selection import PREFERRED_RETRIEVALS, Selection, passing, within_kp, within_times
from tasks.store.folder import explained
from tomo_core.errors import CosmicTomoError
from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.geometry.timescales import from_datetime64, local_time
from tomo_core.products.binned_dataset import VALUE
from tomo_core.products.profile_places import level_places
from tomo_core.products.screening import CONDUCTANCE_RETRIEVAL, CONDUCTANCES
from tomo_core.products.variables import Declared
from tomo_core.records.quality import Quality

OCCURRENCE = "sporadic_e_occurrence"
# Found in the TEC itself, by no retrieval.
_OF_RAYS = (
    OCCURRENCE,
    "sporadic_e_height",
    "sporadic_e_density",
    "sporadic_e_threshold",
    "irregularity_index",
)
_ROW = "occultation"
# Four of the store's longest chunks. Whole runs of rows are read, since a day at a time is ten times slower.
_ROWS_AT_ONCE = 2**16
# Angles and clocks, of which a median means nothing.
_CYCLIC = ("longitude", "track_longitude", "azimuth", "local_time", "magnetic_local_time")


@dataclass(frozen=True, eq=False)
class Sampler:
    """Reads one retrieval's `quantity` from the lazy `profiles`, at `altitude` km if it has levels."""

    profiles: xr.Dataset
    quantity: str
    retrieval: str
    altitude: float | None

    @property
    def declared(self) -> Declared:
        if self.quantity == OCCURRENCE:
            return Declared("occurrence of sporadic E", "1")
        attributes = self.profiles[self.quantity].attrs
        return Declared(attributes.get("long_name", self.quantity), attributes.get("units"))

    def samples(self, rows: np.ndarray, selection: Selection, axes: Sequence[str]) -> pd.DataFrame:
        """A row for each of the store's `rows` that has a value, and a profile of the selected quality."""
        block = self.profiles.isel({_ROW: slice(rows[0], rows[-1] + 1)}).sel(retrieval=[self.retrieval])
        with explained("read the profiles", RuntimeError):
            selection = selection.for_rays() if self.quantity in _OF_RAYS else selection
            chosen = passing(block, selection)[:, 0] & within_kp(block, selection)
            if self.altitude is not None:
                block = block.sel(altitude=self.altitude)
            values = self._values(block.isel(retrieval=0))
            rows = rows - rows[0]
            rows = rows[chosen[rows] & np.isfinite(values[rows])]
            coordinates = self._coordinates(block, rows, axes)
        return pd.DataFrame({VALUE: values[rows], **coordinates}, dtype=np.float32)

    def _values(self, block: xr.Dataset) -> np.ndarray:
        if self.quantity != OCCURRENCE:
            return block[self.quantity].values
        observed = np.isfinite(block.sporadic_e_threshold.values)
        return np.where(observed, np.isfinite(block.sporadic_e_height.values), np.nan)

    def _coordinates(self, block: xr.Dataset, rows: np.ndarray, axes: Sequence[str]) -> dict[str, np.ndarray]:
        time = pd.DatetimeIndex(block.time.values[rows])
        known = {"month": time.month.to_numpy()}
        if self.altitude is not None:  # The tangent point there is hundreds of kilometres from the F2 peak.
            latitude, longitude = (each.values[rows] for each in level_places(block, self.retrieval))
            magnetic = np.empty(rows.size)
            for year in time.year.unique():
                own = time.year == year
                magnetic[own] = magnetic_latitude(latitude[own], longitude[own], year)
            hour = local_time(from_datetime64(time.to_numpy()), longitude)
            known |= {
                "latitude": latitude,
                "longitude": longitude,
                "magnetic_latitude": magnetic,
                "local_time": hour,
            }
        return {name: known[name] if name in known else block[name].values[rows] for name in axes}


def quantities_in(profiles: xr.Dataset) -> list[str]:
    """The names that can be binned."""
    names = [
        str(name)
        for name, variable in profiles.variables.items()
        if _ROW in variable.dims and variable.dtype.kind == "f" and name not in _CYCLIC
    ]
    return sorted(names + [OCCURRENCE] * ("sporadic_e_threshold" in names))


def row_blocks(profiles: xr.Dataset, selection: Selection) -> list[np.ndarray]:
    """The rows within the selection's times, in groups that lie close together in the store."""
    with explained("read the profiles", RuntimeError):
        time = profiles.time.values
    rows = np.flatnonzero(within_times(time, selection))
    return [
        block for block in np.split(rows, np.flatnonzero(np.diff(rows // _ROWS_AT_ONCE)) + 1) if block.size
    ]


def retrieval_behind(profiles: xr.Dataset, quantity: str, blocks: Sequence[np.ndarray], asked: str) -> str:
    """Whose profiles give and screen `quantity`: the one `asked` for, or else the best that answered in these
    rows. The conductances have but one source, and a quantity of the occultation itself goes with Abel."""
    if quantity in CONDUCTANCES:
        return CONDUCTANCE_RETRIEVAL
    if asked:
        return asked
    if quantity in profiles and "retrieval" in profiles[quantity].dims:
        for name in PREFERRED_RETRIEVALS[:-1]:
            if name in profiles.retrieval and any(_answered(profiles, name, blocks)):
                return name
    return PREFERRED_RETRIEVALS[-1]


def _answered(profiles: xr.Dataset, retrieval: str, blocks: Sequence[np.ndarray]) -> Iterator[bool]:
    for rows in blocks:
        with explained("read the profiles", RuntimeError):
            quality = profiles.quality.sel(retrieval=retrieval)[rows[0] : rows[-1] + 1].values
        yield bool((quality[rows - rows[0]] & int(Quality.NOT_RETRIEVED) == 0).any())


def nearest_level(profiles: xr.Dataset, altitude: float) -> float:
    levels = profiles.altitude.values
    if not levels[0] <= altitude <= levels[-1]:
        raise CosmicTomoError(
            f"The profiles reach from {levels[0]:g} to {levels[-1]:g} km, not to {altitude:g}."
        )
    return float(levels[np.abs(levels - altitude).argmin()])
