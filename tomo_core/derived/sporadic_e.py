"""Sporadic E: a thin layer stands out as a spike where the TEC is peeled at the rays' own spacing.

Horizontal gradients of the F region, which spoil Abel's E region, add only a smooth error, and a
running median takes that away together with the regular E layer.
"""

from typing import NamedTuple

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.inversion.shells import Shells
from tomo_core.inversion.smoothing import running_median

SEARCH_KM = (90.0, 130.0)
# The regular E layer's own peak stands up to 1.5e10 m^-3 above the median.
LEAST_DENSITY = 2e10
# A spike beyond this takes a step of some 35 TECU from one ray to the next, and is taken for a cycle slip.
_MOST_DENSITY = 1e12
# Irregularities of the F region shake the rays at all heights alike, so they are measured above the layers.
_NOISE_KM = (132.0, 185.0)
_NOISE_SIGMAS = 4.0
# Rays further apart than this could miss a layer between them.
_WIDEST_GAP_KM = 6.0
_STEP_KM, _MEDIAN_KM = 0.5, 12.0
_LEVELS_KM = np.arange(SEARCH_KM[0] - _MEDIAN_KM / 2, SEARCH_KM[1] + _MEDIAN_KM / 2 + _STEP_KM / 2, _STEP_KM)


class SporadicE(NamedTuple):
    """A layer's height in km and its density over the background in m^-3, both NaN if there is none;
    and the least density that would have been found, which is NaN if the E region was not observed."""

    height: float = np.nan
    density: float = np.nan
    threshold: float = np.nan


def find_sporadic_e(shells: Shells) -> SporadicE:
    """The strongest layer between 90 and 130 km."""
    altitude, density = shells.altitude, shells.slip_free_density
    spans = (altitude[1:] > SEARCH_KM[0]) & (altitude[:-1] < _NOISE_KM[1])
    if altitude[0] > SEARCH_KM[0] or altitude[-1] < _NOISE_KM[1]:
        return SporadicE()
    if np.diff(altitude)[spans].max() > _WIDEST_GAP_KM or shells.has_damaged_e_region:
        return SporadicE()
    threshold = max(LEAST_DENSITY, _NOISE_SIGMAS * _noise(altitude, density))
    rays = (altitude >= SEARCH_KM[0]) & (altitude <= SEARCH_KM[1])
    excess = density[rays] - _running_median(altitude, density, altitude[rays])
    peak = int(excess.argmax())
    if np.abs(excess).max() > _MOST_DENSITY:
        return SporadicE()
    if excess[peak] <= threshold:
        return SporadicE(threshold=threshold)
    return SporadicE(float(altitude[rays][peak]), float(excess[peak]), threshold)


def _noise(altitude: Floats, density: Floats) -> float:
    """The standard deviation of white noise with the second differences that the density has here."""
    quiet = density[(altitude >= _NOISE_KM[0]) & (altitude <= _NOISE_KM[1])]
    return float(np.sqrt(np.mean(np.diff(quiet, 2) ** 2) / 6))


def _running_median(altitude: Floats, density: Floats, at: Floats) -> Floats:
    """Over a fixed range of heights, since the rays' spacing differs threefold between occultations."""
    reach = round(_MEDIAN_KM / _STEP_KM / 2)
    return np.interp(at, _LEVELS_KM, running_median(np.interp(_LEVELS_KM, altitude, density), reach))
