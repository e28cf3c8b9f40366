"""The analysis's maps and the lines drawn over them, as the page's scripts get them."""

from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from tasks.report.magnetic import magnetic_latitude
from tasks.report.packing import in_bits, in_steps
from tasks.store.plain_rows import PlainRows

# Bits of mantissa. The uncertainties are stored with no more.
_FIELDS = {"nmf2": 7, "hmf2": 8, "vtec": 7, "nmf2_uncertainty": 5, "hmf2_uncertainty": 5}


def packed_maps(rows: PlainRows) -> dict[str, Any]:
    """Each field by time, longitude and latitude, along which the grid is finest."""
    return {
        "times": [time[11:] for time in np.datetime_as_string(rows["time"], "m").tolist()],
        "latitude": rows["latitude"].tolist(),
        "longitude": rows["longitude"].tolist(),
        "fields": {
            name: in_bits(rows[name].swapaxes(1, 2), bits, differences=2 if bits > 5 else 1)
            for name, bits in _FIELDS.items()
            if name in rows
        },
    }


@cache
def packed_world(year: int) -> dict[str, Any]:
    """The coasts and the magnetic equator: longitudes and latitudes, with NaN between lines."""
    lines = files("tomo_core.plots").joinpath("coastlines.txt").read_text("ascii").splitlines()
    numbers = " nan nan ".join(line for line in lines if not line.startswith("#")).split()
    longitude, latitude = np.linspace(-180, 180, 121), np.linspace(-30, 30, 31)
    meridians = magnetic_latitude(latitude, longitude[:, None], year)
    equator = [np.interp(0, meridian, latitude) for meridian in meridians]
    return {
        "coasts": in_steps(np.array(numbers, float).reshape(-1, 2).T, 0.1, differences=1),
        "equator": in_steps(np.array([longitude, equator]), 0.1, differences=1),
    }
