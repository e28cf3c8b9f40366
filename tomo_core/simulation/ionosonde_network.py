"""Simulated ionosondes: the true peaks above each station, and what an automatic scaler makes of them."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from tomo_core.geometry.timescales import DAY_S, day_start, to_datetime64
from tomo_core.models.ionosphere import plasma_frequency
from tomo_core.simulation.layers import f2_peak_level
from tomo_core.simulation.scene import Scene

# Latitude and longitude. Like the real network, they are on land, and crowd into the northern mid-latitudes.
STATIONS = (
    *((-12, -77), (18, -67), (43, -71), (-33, 26), (41, 1), (24, 121), (-19, 147), (9, 167)),
    *((40, -105), (55, 13), (-4, -38), (37, 127), (-32, 116), (14, 145), (-8, -14), (35, 33)),
    *((30, -98), (52, -1), (-23, -45), (19, 109), (-35, 149), (21, -158), (-22, 31), (56, 37)),
    *((35, -121), (38, 24), (-52, -58), (40, 116), (-12, 131), (9, 77), (9, 5), (62, 130)),
    *((65, -147), (70, 19), (-20, -55), (31, 131), (-44, 172), (11, 99), (37, -7), (38, -75)),
)
USUAL_STATIONS = 8
_SOUNDING_INTERVAL_S = 900.0
# One sigma for a confidence score of 100; a score of 50 doubles it.
_FOF2_ERROR_MHZ, _FOE_ERROR_MHZ, _HMF2_ERROR_KM = 0.1, 0.06, 9.0
# hmF2 rests on a model of the valley, which errs alike all day.
_HMF2_BIAS_KM = 6.0
# The chance of a wrong scaling at scores of 100 and of 30. Most take a trace that ends too soon.
_WRONG_SHARES = (0.01, 0.25)
_MISSING_SHARE = 0.04
# Below this, absorption and broadcasts hide the echo.
_LOWEST_MHZ = 1.5


def ionosondes(
    scene: Scene, places: Sequence[tuple[float, float]] = STATIONS[:USUAL_STATIONS]
) -> list[xr.Dataset]:
    """Stations that measure without error, in the form that `read_giro_file` gives."""
    time = day_start(scene.day) + np.arange(0, DAY_S, _SOUNDING_INTERVAL_S)
    altitude = np.arange(90.0, 600)
    stations = []
    for number, (latitude, longitude) in enumerate(places, start=1):
        density = scene.ionosphere.density(time[:, None], latitude, longitude, altitude)
        level = f2_peak_level(density, altitude)
        columns = {
            "confidence": np.full(time.size, 100.0),
            "fof2": plasma_frequency(density[np.arange(time.size), level]),
            "hmf2": altitude[level],
            "foe": plasma_frequency(density[:, altitude <= 120].max(axis=1)),
        }
        about = {"station": f"SIM{number:02d}", "name": "SIMULATED"}
        stations.append(
            xr.Dataset(
                {name: ("time", values) for name, values in columns.items()},
                {"time": to_datetime64(time)},
                about | {"latitude": latitude, "longitude": longitude},
            )
        )
    return stations


def autoscaled(scene: Scene, station: xr.Dataset) -> xr.Dataset:
    """A true station with confidence scores, errors that grow as they fall, wrong scalings and gaps."""
    random, size = scene.random(f"ionosonde {station.attrs['station']}"), station.sizes["time"]
    confidence = 5 * np.round(20 * random.beta(5, 1.3, size))
    noise = random.normal(size=(3, size)) * (3 - confidence / 50)
    is_wrong = random.random(size) < np.interp(confidence, [30, 100], _WRONG_SHARES[::-1])
    factor = np.where(
        random.random(size) < 0.8, random.uniform(0.5, 0.85, size), random.uniform(1.2, 1.6, size)
    )
    factor = np.where(is_wrong, factor, 1)
    fof2 = factor * station.fof2 + _FOF2_ERROR_MHZ * noise[0]
    hmf2 = np.sqrt(factor) * station.hmf2 + _HMF2_ERROR_KM * noise[1] + random.normal(0, _HMF2_BIAS_KM)
    foe = station.foe + _FOE_ERROR_MHZ * noise[2]
    seen = (fof2 > _LOWEST_MHZ) & (random.random(size) > _MISSING_SHARE)
    return station.assign(
        confidence=("time", confidence),
        fof2=fof2.where(seen),
        hmf2=hmf2.where(seen),
        foe=foe.where(foe > _LOWEST_MHZ),
    )
