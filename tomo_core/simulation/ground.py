"""What is measured from the ground on a simulated day: a VTEC map and solar indices."""

import numpy as np
from scipy.ndimage import gaussian_filter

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
    rows = (f"{day},{scene.scenario.ap:g},{flux:.1f},OBS" for day, flux in zip(days, fluxes, strict=True))
    return "\n".join(["DATE,AP_AVG,F10.7_OBS,F10.7_DATA_TYPE", *rows, ""]).encode()
