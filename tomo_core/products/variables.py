"""Declaring variables: CF attributes, the precision that is worth storing, and where each row came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from tomo_core import __version__
from tomo_core.formats.names import base_name
from tomo_core.geometry.timescales import day_start, to_datetime64
from tomo_core.products.processing_version import PROCESSING_VERSION


@dataclass(frozen=True)
class Declared:
    """Floats are stored as float32, rounded to `keepbits` bits of mantissa if that is given.

    A store gains a newly declared variable at its next write. Cells that no run has written read as NaN,
    NaT or empty text; those of an integer variable read as `unwritten`.
    """

    long_name: str
    units: str | None = None
    keepbits: int | None = None
    more: Mapping[str, Any] = field(default_factory=dict)
    unwritten: int | None = None

    def __call__(self, dimensions: str | tuple[str, ...], values: ArrayLike) -> xr.Variable:
        values = np.asarray(values)
        if values.dtype.kind in "fU":
            with np.errstate(over="ignore"):
                values = values.astype(np.float32 if values.dtype.kind == "f" else object, copy=False)
        attributes = {
            "long_name": self.long_name,
            **({"units": self.units} if self.units else {}),
            **self.more,
        }
        storage = {"keepbits": self.keepbits, "unwritten": self.unwritten}
        encoding = {name: value for name, value in storage.items() if value is not None}
        return xr.Variable(dimensions, values, attributes, encoding)

    def axis(self, dimension: str, values: ArrayLike) -> xr.Variable:
        """A coordinate variable, to which CF denies the fill value that xarray would give it in netCDF."""
        variable = self(dimension, values)
        variable.encoding["_FillValue"] = None
        return variable


def latitude(long_name: str = "geodetic latitude", keepbits: int | None = None) -> Declared:
    return Declared(long_name, "degrees_north", keepbits, {"standard_name": "latitude"})


def longitude(long_name: str = "longitude", keepbits: int | None = None) -> Declared:
    return Declared(long_name, "degrees_east", keepbits, {"standard_name": "longitude"})


ALTITUDE_AXIS = Declared(
    "height above the ellipsoid", "km", more={"standard_name": "altitude", "positive": "up", "axis": "Z"}
)


def time_variable(dimension: str, seconds: ArrayLike, long_name: str = "time, UTC") -> xr.Variable:
    attributes = {"standard_name": "time", "units_metadata": "leap_seconds: none"}
    return Declared(long_name, more=attributes)(dimension, to_datetime64(seconds))


def global_attributes(title: str) -> dict[str, str]:
    source = f"cosmic-tomo {__version__}"
    return {"Conventions": "CF-1.11", "title": title, "source": source, "history": f"Written by {source}"}


# A rerun may hold only some of a row's labels, so each has its own version.
_ROW_AXES = ("occultation", "depletion", "time", "day", "period")
_LABEL_AXES = ("retrieval", "satellite")
# Without a standard name, by which CF tools would take it for the time of the measurement.
_WRITTEN_BY = Declared("the day whose run gave the row", more={"units_metadata": "leap_seconds: none"})


def with_processing_version(dataset: xr.Dataset) -> xr.Dataset:
    """It is a float, so that it can be missing."""
    axes = tuple(axis for axis in (*_ROW_AXES, *_LABEL_AXES) if axis in dataset.dims)
    versions = np.full([dataset.sizes[axis] for axis in axes], float(PROCESSING_VERSION))
    return dataset.assign(processing_version=Declared("version of the processing", "1")(axes, versions))


def with_sources(dataset: xr.Dataset, day: date, files: Mapping[str, tuple[str, str]]) -> xr.Dataset:
    """For rows of occultations. `files` holds, by id, the name and the version of the file of their TEC."""
    row = "occultation"
    names, versions = zip(*(files[each] for each in dataset[row].values), strict=True)
    names = tuple(base_name(name).encode(errors="backslashreplace").decode() for name in names)
    return dataset.assign_coords(
        source_file=Declared("the file that the TEC came from")(row, names),
        source_version=Declared("the version in that file's name")(row, versions),
        written_by=_WRITTEN_BY(row, to_datetime64(np.full(len(names), day_start(day)))),
    )
