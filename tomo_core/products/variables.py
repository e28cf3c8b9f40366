"""Declaring variables: CF attributes, and the precision that is worth storing."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from tomo_core import __version__
from tomo_core.geometry.timescales import to_datetime64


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
