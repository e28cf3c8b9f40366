"""Simulated files in netCDF-3, marked as such."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tomo_core.formats.netcdf_output import netcdf_bytes


def format_netcdf(
    dimension: str,
    variables: Mapping[str, tuple[np.ndarray, Mapping[str, Any]]],
    attributes: Mapping[str, Any],
) -> bytes:
    return netcdf_bytes(dimension, variables, {"center": "simulated", **attributes})
