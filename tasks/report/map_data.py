"""The analysis's maps and the world's outlines, as the page's scripts get them."""

from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
import xarray as xr

from tasks.report.packing import Packed, in_bits, in_steps
from tomo_core.geometry.magnetic import magnetic_equator

# Bits of mantissa. The uncertainties are stored with no more.
_BITS = {"nmf2": 7, "hmf2": 8, "vtec": 7, "nmf2_uncertainty": 5, "hmf2_uncertainty": 5, "vtec_uncertainty": 5}
_STORED = (*_BITS, "background_nmf2", "background_hmf2", "error_reduction")


def shown_of(lazy: xr.Dataset) -> xr.Dataset:
    """The part of `analysis.zarr` that a page needs."""
    return lazy[[name for name in _STORED if name in lazy]]


def packed_maps(maps: xr.Dataset) -> dict[str, Any]:
    """Each field that has values, by time, longitude and latitude, along which the grid is finest."""
    known = {
        name: each.values.swapaxes(1, 2) for name, each in maps.items() if np.isfinite(each.values).any()
    }
    fields: dict[str, Packed] = {
        name: in_bits(known[name], bits, differences=2 if bits > 5 else 1)
        for name, bits in _BITS.items()
        if name in known
    }
    whole_numbers = {}  # of percent or km
    if "background_nmf2" in known:
        whole_numbers["nmf2_departure"] = 100 * (known["nmf2"] / known["background_nmf2"] - 1)
    if "background_hmf2" in known:
        whole_numbers["hmf2_departure"] = known["hmf2"] - known["background_hmf2"]
    if "error_reduction" in known:
        whole_numbers["error_reduction"] = 100 * known["error_reduction"]
    return {
        "times": [time[11:] for time in np.datetime_as_string(maps.time.values, "m").tolist()],
        "latitude": maps.latitude.values.tolist(),
        "longitude": maps.longitude.values.tolist(),
        "fields": fields | {name: in_steps(each, 1, differences=1) for name, each in whole_numbers.items()},
    }


@cache
def packed_world(year: int) -> dict[str, Any]:
    """The coasts and the magnetic equator: longitudes and latitudes, with NaN between lines."""
    lines = files("tomo_core.plots").joinpath("coastlines.txt").read_text("ascii").splitlines()
    numbers = " nan nan ".join(line for line in lines if not line.startswith("#")).split()
    return {
        "coasts": in_steps(np.array(numbers, float).reshape(-1, 2).T, 0.1, differences=1),
        "equator": in_steps(np.array(magnetic_equator(year)), 0.1, differences=1),
    }
