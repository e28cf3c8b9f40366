"""Statistics of one quantity in bins of two coordinates: the dataset that `climatology` writes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from tomo_core.arrays import Floats, Integers
from tomo_core.products.variables import Declared, global_attributes


@dataclass(frozen=True)
class BinAxis:
    """A coordinate from `start` to `end`, in bins of `step`. A cyclic one wraps around."""

    long_name: str
    units: str
    start: float
    end: float
    step: float
    is_cyclic: bool = False

    @property
    def edges(self) -> Floats:
        return np.linspace(self.start, self.end, round((self.end - self.start) / self.step) + 1)

    def index(self, values: Floats) -> Integers:
        """The bin of each finite value. A bin holds its lower edge, and the last one both."""
        if self.is_cyclic:
            values = (values - self.start) % (self.end - self.start) + self.start
        return np.searchsorted(self.edges[1:-1], values, "right")


BIN_AXES = {
    "magnetic_latitude": BinAxis("quasi-dipole latitude", "degree", -90, 90, 5),
    "local_time": BinAxis("mean solar time", "hour", 0, 24, 1, is_cyclic=True),
    "longitude": BinAxis("longitude", "degrees_east", -180, 180, 15, is_cyclic=True),
    "month": BinAxis("month of the year", "1", 0.5, 12.5, 1),
    "latitude": BinAxis("geodetic latitude", "degrees_north", -90, 90, 5),
    "magnetic_local_time": BinAxis("magnetic local time", "hour", 0, 24, 1, is_cyclic=True),
}
VALUE = "value"


def binned_dataset(samples: pd.DataFrame, axes: Mapping[str, BinAxis], quantity: Declared) -> xr.Dataset:
    """The median, quartiles, mean, standard deviation and count in each bin.

    `samples` has a column for each of the two `axes`, and `VALUE`; a row with a NaN does not count. The
    statistics are exact. Quartiles interpolate linearly, and the deviation has n - 1 degrees of freedom.
    """
    samples = samples[np.isfinite(samples[[*axes, VALUE]]).all(axis=1)]
    shape = tuple(axis.edges.size - 1 for axis in axes.values())
    cell = np.ravel_multi_index(
        [axis.index(samples[name].to_numpy(float)) for name, axis in axes.items()], shape
    )
    groups = samples[VALUE].astype(float).groupby(cell)
    lower, upper = groups.quantile(0.25), groups.quantile(0.75)
    statistics = {
        "median": groups.median(),
        "lower_quartile": lower,
        "upper_quartile": upper,
        "interquartile_range": upper - lower,
        "mean": groups.mean(),
        "standard_deviation": groups.std(),
    }
    cells, dimensions = range(np.prod(shape)), tuple(axes)
    variables = {
        name: Declared(f"{name.replace('_', ' ')} of {quantity.long_name}", quantity.units)(
            dimensions, values.reindex(cells).to_numpy().reshape(shape)
        )
        for name, values in statistics.items()
    }
    counts = np.bincount(cell, minlength=len(cells)).astype(np.int32).reshape(shape)
    variables["count"] = Declared("number of values", "1")(dimensions, counts)
    return xr.Dataset(
        variables, _coordinates(axes), global_attributes(f"Climatology of {quantity.long_name}")
    )


def _coordinates(axes: Mapping[str, BinAxis]) -> dict[str, xr.Variable]:
    coordinates = {}
    for name, axis in axes.items():
        bounds = np.stack([axis.edges[:-1], axis.edges[1:]], axis=1).astype(np.float32)
        standard = {"standard_name": name} if name in ("latitude", "longitude") else {}
        declared = Declared(axis.long_name, axis.units, more={"bounds": f"{name}_bounds", **standard})
        coordinates[name] = declared.axis(name, bounds.mean(axis=1))
        coordinates[f"{name}_bounds"] = xr.Variable((name, "edge"), bounds, encoding={"_FillValue": None})
    return coordinates
