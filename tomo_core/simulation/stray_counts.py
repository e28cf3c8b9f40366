"""What a photometer counts beside the night glow: aurora, trapped particles and city lights."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from tomo_core.arrays import Floats
from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.geometry.magnetic_time import magnetic_local_time
from tomo_core.models.main_field import field_strength
from tomo_core.simulation.aurora import oval
from tomo_core.simulation.scene import Scene

# Rayleighs in TIP's band, of O and of N2, for each mW/m^2 of precipitation.
_AURORAL_YIELD = 120.0
# Arcs and patches: their size in samples, and the deviation of their logarithm.
_PATCH_SAMPLES, _PATCHINESS = 6.0, 0.7
# The inner belt's protons mirror at the orbit where the field is weakest. At 800 km its least is 17 uT.
_WEAKEST_T, _BELT_WIDTH_T, _BELT_RATE = 17e-6, 1.7e-6, 5000.0
_BURSTS = 50


def auroral_radiance(
    scene: Scene, time: Floats, latitude: Floats, longitude: Floats, random: np.random.Generator
) -> Floats:
    """Rayleighs, at consecutive samples."""
    year = scene.day.year
    hour = magnetic_local_time(time, latitude, longitude, year)
    mean = oval(magnetic_latitude(latitude, longitude, year), hour, scene.scenario.ap)
    patches = gaussian_filter1d(random.normal(size=time.size), _PATCH_SAMPLES)
    return _AURORAL_YIELD * mean * np.exp(_PATCHINESS * patches / patches.std())


def particle_rate(latitude: Floats, longitude: Floats, altitude: Floats, year: int) -> Floats:
    """Counts/s from the particles of the South Atlantic Anomaly."""
    excess = np.maximum(field_strength(latitude, longitude, altitude, year) - _WEAKEST_T, 0)
    return _BELT_RATE * np.exp(-((excess / _BELT_WIDTH_T) ** 2))


def city_lights(time: Floats, random: np.random.Generator) -> Floats:
    """Counts/s: bursts of a few seconds."""
    rate = np.zeros(time.size)
    for middle in random.choice(time, min(_BURSTS, time.size)):
        near = slice(*np.searchsorted(time, [middle - 30, middle + 30]))
        width, height = random.uniform(1, 3.5), 10 ** random.uniform(2, 3.8)
        rate[near] += height * np.exp(-0.5 * ((time[near] - middle) / width) ** 2)
    return rate
