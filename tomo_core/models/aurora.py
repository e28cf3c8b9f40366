"""The usual E layer of the auroral oval, from Kp.

The oval's edges are those of Starkov (1994), to the first harmonic in magnetic local time. Within them
falls the hemispheric power of Zhang and Paxton (2008), and its ions recombine where they are made.
"""

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.geometry.ellipsoid import MEAN_RADIUS_KM

# The electrojet's index -AL in nT, as a cubic in Kp.
_AL_NT = (18.0, -12.3, 27.2, -2.0)
# An edge's colatitude is A0 + A1 cos(15 deg x (MLT + alpha)). These are A0 and A1 in degrees and alpha in
# hours, each a cubic in log10(-AL): for the poleward edge, and the equatorward edge of the diffuse aurora.
_POLEWARD = ((-0.07, 24.54, -12.53, 2.15), (-10.06, 19.83, -9.33, 1.24), (-6.61, 10.17, -5.80, 1.19))
_EQUATORWARD = ((3.44, 29.77, -16.38, 3.35), (-2.41, 7.89, -4.32, 0.87), (-1.68, -2.48, 1.58, -0.28))
# The flux at midnight is this share above the mean, and at noon as much below it.
_MIDNIGHT_EXCESS = 0.7
# An ion pair takes 35 eV, and electrons of a few keV spend their energy within about 25 km.
_JOULES_A_PAIR, _DEPTH_M, _RECOMBINATION_M3_S = 35 * 1.602e-19, 25e3, 3e-13
# Precipitation is patchy, so the usual density is only this share of what the mean flux would keep up.
_USUAL_SHARE = 0.4


def auroral_nme(kp: ArrayLike, magnetic_latitude: ArrayLike, magnetic_local_time: ArrayLike) -> Floats:
    """The E peak's density in m^-3 that precipitation alone keeps up, at degrees and hours."""
    kp, hours = np.asarray(kp, float), np.asarray(magnetic_local_time)
    inner, outer = (_colatitude(edge, kp, hours) for edge in (_POLEWARD, _EQUATORWARD))
    # A Gaussian with its edges at a quarter of its height.
    centre, width = (inner + outer) / 2, (outer - inner) / (2 * np.sqrt(2 * np.log(4)))
    across = np.exp(-0.5 * ((90 - np.abs(magnetic_latitude) - centre) / width) ** 2)
    area = (2 * np.pi) ** 1.5 * (1e3 * MEAN_RADIUS_KM) ** 2 * np.sin(np.radians(centre)) * np.radians(width)
    flux = (
        1e9 * hemispheric_power(kp) / area * across * (1 + _MIDNIGHT_EXCESS * np.cos(np.radians(15 * hours)))
    )
    return np.asarray(_USUAL_SHARE * np.sqrt(flux / (_JOULES_A_PAIR * _DEPTH_M * _RECOMBINATION_M3_S)))


def hemispheric_power(kp: Floats) -> Floats:
    """In GW."""
    return np.where(kp <= 5, 38.66 * np.exp(0.1967 * kp) - 33.99, 4.592 * np.exp(0.4731 * kp) + 20.47)


def _colatitude(edge: tuple[tuple[float, ...], ...], kp: Floats, hours: np.ndarray) -> Floats:
    mean, amplitude, phase = polyval(np.log10(polyval(kp, _AL_NT)), np.transpose(edge))
    return np.asarray(mean + amplitude * np.cos(np.radians(15 * (hours + phase))))
