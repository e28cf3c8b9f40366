"""Writes netCDF-3, the format of CDAAC's products."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.io import netcdf_file


def netcdf_bytes(
    dimension: str,
    variables: Mapping[str, tuple[np.ndarray, Mapping[str, Any]]],
    attributes: Mapping[str, Any],
) -> bytes:
    """A file of variables on one dimension, each given as its values and its attributes."""
    stream = io.BytesIO()
    with netcdf_file(stream, "w") as file:
        file.createDimension(dimension, len(next(iter(variables.values()))[0]))
        for name, (values, own) in variables.items():
            variable = file.createVariable(name, values.dtype, (dimension,))
            variable[:] = values
            _set(variable, own)
        _set(file, attributes)
        file.flush()
        return stream.getvalue()


def _set(target: Any, attributes: Mapping[str, Any]) -> None:
    for name, value in attributes.items():
        # scipy would round a Python float to 32 bits, too few for GPS seconds.
        setattr(target, name, np.float64(value) if isinstance(value, float) else value)
