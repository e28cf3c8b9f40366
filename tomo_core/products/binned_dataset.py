"""Statistics of quantities in bins of two coordinates: the dataset that `climatology` writes."""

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
# One value has no spread, and that of two says little.
LEAST_FOR_SPREAD = 3


def binned_dataset(
    samples: pd.DataFrame, axes: Mapping[str, BinAxis], quantity: Declared, min_count: int = 1
) -> xr.Dataset:
    """The median with its error, the quartiles, mean, standard deviation and count in each bin.

    `samples` has a column for each of the two `axes`, and `VALUE`; a row with a NaN does not count. The
    statistics are exact. Quartiles interpolate linearly, and the deviation has n - 1 degrees of freedom.
    A bin with fewer than `min_count` values has only its count.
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
        "median_uncertainty": groups.apply(lambda values: median_error(values.to_numpy())).astype(float),
        "lower_quartile": lower,
        "upper_quartile": upper,
        "interquartile_range": upper - lower,
        "mean": groups.mean(),
        "standard_deviation": groups.std(),
    }
    cells, dimensions = range(np.prod(shape)), tuple(axes)
    counts = np.bincount(cell, minlength=len(cells)).astype(np.int32).reshape(shape)
    words = {name: name.replace("_", " ") for name in statistics}
    words["median_uncertainty"] = "one-sigma error of the median"
    variables = {
        name: Declared(f"{words[name]} of {quantity.long_name}", quantity.units)(
            dimensions, np.where(counts >= min_count, values.reindex(cells).to_numpy().reshape(shape), np.nan)
        )
        for name, values in statistics.items()
    }
    variables["count"] = Declared("number of values", "1")(dimensions, counts)
    return xr.Dataset(
        variables, _coordinates(axes), global_attributes(f"Climatology of {quantity.long_name}")
    )


def median_error(values: Floats) -> float:
    """The one-sigma error of the median of independent values, whatever their distribution.

    The number of values below the true median is binomial, with a standard deviation of sqrt(n) / 2. So the
    error is half the distance between the values that many ranks to either side of the middle.
    """
    if values.size < LEAST_FOR_SPREAD:
        return np.nan
    reach = np.sqrt(values.size) / 2 / (values.size - 1)
    lower, upper = np.quantile(values, [0.5 - reach, 0.5 + reach])
    return float(upper - lower) / 2


def side_by_side(binned: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Several quantities on the same bins, with each one's name before its variables: `nmf2_median`.

    The variables take over the attributes that differ between the quantities. One alone stays as it is.
    """
    first, *others = binned.values()
    if not others:
        return first
    shared = {key: text for key, text in first.attrs.items() if all(e.attrs.get(key) == text for e in others)}
    variables = {
        f"{quantity}_{name}": values.assign_attrs(
            {key: text for key, text in each.attrs.items() if key != "title" and key not in shared}
        )
        for quantity, each in binned.items()
        for name, values in each.data_vars.items()
    }
    return xr.Dataset(variables, first.coords, shared | {"title": f"Climatology of {', '.join(binned)}"})


def _coordinates(axes: Mapping[str, BinAxis]) -> dict[str, xr.Variable]:
    coordinates = {}
    for name, axis in axes.items():
        bounds = np.stack([axis.edges[:-1], axis.edges[1:]], axis=1).astype(np.float32)
        standard = {"standard_name": name} if name in ("latitude", "longitude") else {}
        declared = Declared(axis.long_name, axis.units, more={"bounds": f"{name}_bounds", **standard})
        coordinates[name] = declared.axis(name, bounds.mean(axis=1))
        coordinates[f"{name}_bounds"] = xr.Variable((name, "edge"), bounds, encoding={"_FillValue": None})
    return coordinates
