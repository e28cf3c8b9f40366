"""What is measured from the ground on a simulated day: a VTEC map, solar indices and ionosondes."""

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.geometry.timescales import DAY_S, HOUR_S, day_start, from_datetime64, to_datetime64
from tomo_core.models.ionosphere import plasma_frequency, vertical_tec
from tomo_core.models.vtec import VtecMap
from tomo_core.simulation.scene import Scene, solar_flux

_STATIONS = [(-12, -77), (18, -67), (43, -71), (-33, 26), (41, 1), (24, 121), (-19, 147), (9, 167)]
_SOUNDING_INTERVAL_S = 900.0


def vtec_map(scene: Scene) -> VtecMap:
    """Like an IGS map: blurred, a little biased, and with the plasmasphere in it."""
    time = day_start(scene.day) + 2 * HOUR_S * np.arange(13)
    latitude, longitude = np.arange(-87.5, 88, 2.5), np.arange(-180.0, 180, 5)
    vtec = np.array([vertical_tec(scene.ionosphere, each, latitude[:, None], longitude) for each in time])
    vtec += 0.5 + 3 * np.cos(np.radians(magnetic_latitude(latitude[:, None], longitude, scene.day.year))) ** 2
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
    rows = (f"{day},4,{flux},OBS" for day, flux in zip(days, solar_flux(from_datetime64(days)), strict=True))
    return "\n".join(["DATE,AP_AVG,F10.7_OBS,F10.7_DATA_TYPE", *rows, ""]).encode()


def ionosondes(scene: Scene) -> list[xr.Dataset]:
    """Stations that measure without error, in the form that `read_giro` gives."""
    time = day_start(scene.day) + np.arange(0, DAY_S, _SOUNDING_INTERVAL_S)
    altitude = np.arange(90.0, 600)
    stations = []
    for number, (latitude, longitude) in enumerate(_STATIONS, start=1):
        density = scene.ionosphere.density(time[:, None], latitude, longitude, altitude)
        f_region = np.where(altitude >= 160, density, 0)
        columns = {
            "confidence": np.full(time.size, 100.0),
            "fof2": plasma_frequency(f_region.max(axis=1)),
            "hmf2": altitude[f_region.argmax(axis=1)],
            "foe": plasma_frequency(density[:, altitude <= 120].max(axis=1)),
        }
        stations.append(
            xr.Dataset(
                {name: ("time", values) for name, values in columns.items()},
                {"time": to_datetime64(time)},
                {
                    "station": f"SIM{number:02d}",
                    "name": "SIMULATED",
                    "latitude": latitude,
                    "longitude": longitude,
                },
            )
        )
    return stations
