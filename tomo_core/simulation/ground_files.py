"""What is measured from the ground on a simulated day: a VTEC map, solar indices and ionosondes' tables."""

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

from tomo_core.formats.giro import CHARACTERISTICS
from tomo_core.formats.index_layouts import THREE_HOURLY_AP
from tomo_core.formats.ionex_output import ionex_bytes
from tomo_core.geometry.timescales import HOUR_S, day_start, from_datetime64
from tomo_core.models.ionosphere import vertical_tec
from tomo_core.models.vtec import VtecMap
from tomo_core.simulation.scene import Scene

GNSS_ALTITUDE_KM = 20200.0
_MAP_BIAS_TECU = 0.5


def vtec_map(scene: Scene) -> VtecMap:
    """Like an IGS map: blurred, a little biased, and with the plasmasphere in it."""
    time = day_start(scene.day) + 2 * HOUR_S * np.arange(13)
    latitude, longitude = np.arange(-87.5, 88, 2.5), np.arange(-180.0, 180, 5)
    place = latitude[:, None], longitude
    vtec = np.array([vertical_tec(scene.ionosphere, each, *place, GNSS_ALTITUDE_KM) for each in time])
    vtec += _MAP_BIAS_TECU
    modes = ("nearest", "nearest", "wrap")
    error = gaussian_filter(scene.random("VTEC").normal(size=vtec.shape), (1, 4, 4), mode=modes)
    vtec = gaussian_filter(vtec, (0, 1.2, 1.2), mode=modes) * (1 + 0.05 * error / error.std())
    closed = np.concatenate([vtec, vtec[..., :1]], -1)
    return VtecMap(time, latitude, np.append(longitude, 180.0), closed, None, "SIM", False)


def indices_table(scene: Scene) -> bytes:
    """In CelesTrak's layout. It spans decades, so that days simulated into one folder can share it."""
    days = np.arange(
        np.datetime64(f"{min(scene.day.year, 2001) - 1}"), f"{max(scene.day.year, 2034) + 2}", dtype="M8[D]"
    )
    fluxes = scene.scenario.solar_flux(from_datetime64(days))
    columns = [*map(str.upper, THREE_HOURLY_AP), "AP_AVG"]
    activity = ",".join([f"{scene.scenario.ap:g}"] * len(columns))
    rows = (f"{day},{activity},{flux:.1f},OBS" for day, flux in zip(days, fluxes, strict=True))
    return "\n".join([f"DATE,{','.join(columns)},F10.7_OBS,F10.7_DATA_TYPE", *rows, ""]).encode()


def format_ionex(map: VtecMap, description: str) -> bytes:
    """A model's file names no observables, as the real ones of Klobuchar's do not."""
    return ionex_bytes(map, description, "" if map.is_model else "Simulated vertical TEC")


_DECIMALS = {"MHz": 3, "km": 1}


def format_giro(station: xr.Dataset) -> bytes:
    """The inverse of `read_giro_file`, to 1 kHz, 0.1 km and 0.01 degree."""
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
