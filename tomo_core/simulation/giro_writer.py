"""Writes a simulated ionosonde's soundings as a GIRO table."""

import numpy as np
import xarray as xr

from tomo_core.formats.giro import CHARACTERISTICS

_DECIMALS = {"MHz": 3, "km": 1}


def format_giro(station: xr.Dataset) -> bytes:
    """The inverse of `read_giro`, to 1 kHz, 0.1 km and 0.01 degree."""
    present = {name: column for name, column in CHARACTERISTICS.items() if name in station}
    columns = [
        [f"{time}Z" for time in np.datetime_as_string(station["time"].values, unit="ms")],
        [f"{score:3.0f}" for score in station["confidence"].values],
        *([_cell(value, unit) for value in station[name].values] for name, (_, unit) in present.items()),
    ]
    place = f"{station.attrs['latitude']:.2f}N {station.attrs['longitude'] % 360:.2f}E"
    lines = [
        "# Simulated by cosmic-tomo in the layout of GIRO's tables. These are not measurements.",
        f"# Location: GEO {place}, URSI-Code {station.attrs['station']} {station.attrs['name']}",
        *(f"# {own} [{unit}]" for own, unit in present.values()),
        f"{'#Time':24}  CS" + "".join(f" {own:>6} QD" for own, _ in present.values()),
        *(" ".join(row) for row in zip(*columns, strict=True)),
    ]
    return ("\n".join(lines) + "\n").encode()


def _cell(value: float, unit: str) -> str:
    return f"{value:6.{_DECIMALS[unit]}f} //" if np.isfinite(value) else f"{'---':>6} __"
