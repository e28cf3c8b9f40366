"""From density to counts (Dymond et al. 2000): the F region's night glow, and the photometer's sensitivity.

Densities are in m^-3, and emission in rayleighs per km of column.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats

# Rate coefficients in cm^3/s. Those of recombination hold at this temperature, and fall as its root.
RECOMBINATION_TEMPERATURE_K = 1160.0
RECOMBINATION_135_NM, RECOMBINATION_91_NM = 7.5e-13, 3.5e-13
_ATTACHMENT, _NEUTRALIZATION, _DETACHMENT = 1.3e-15, 1.0e-7, 1.4e-10
# The share of neutralizations that leave an atom in the emitting state.
_YIELD = 0.54
# From cm^3/s times (m^-3)^2 times km, to 1e6 photons per cm^2 and second.
_TO_RAYLEIGH = 1e-12 * 1e5 * 1e-6


def emission(
    density: Floats, oxygen: ArrayLike = 0.0, recombination_rate: float = RECOMBINATION_135_NM
) -> tuple[Floats, Floats]:
    """The emission of the 135.6 and 135.8 nm doublet, and its derivative by the electron density.

    Without atomic `oxygen` it is that of radiative recombination alone. Neutralization acts like a
    second rate coefficient, which falls as the electrons use up the O- ions.
    """
    oxygen = np.asarray(oxygen)
    by_ions = _NEUTRALIZATION * np.abs(density)
    loss = by_ions + _DETACHMENT * oxygen + np.finfo(float).tiny
    neutralization = _YIELD * _ATTACHMENT * _NEUTRALIZATION * oxygen / loss
    per_electron = _TO_RAYLEIGH * density * (recombination_rate + neutralization)
    slope = 2 * per_electron - _TO_RAYLEIGH * density * neutralization * by_ions / loss
    return density * per_electron, slope


def emission_91_nm(density: Floats) -> Floats:
    """The continuum of recombination to the ground state, which is optically thin."""
    return _TO_RAYLEIGH * RECOMBINATION_91_NM * density**2


@dataclass(frozen=True)
class Photometer:
    """The defaults are the optics of the design study: a mirror of 5 cm, and a field of 3 by 15 degrees."""

    quantum_efficiency: float
    transmittance: float
    reflectance: float
    area_cm2: float = 19.6
    solid_angle_sr: float = 0.014

    @property
    def sensitivity(self) -> float:
        """Counts a second from one rayleigh, which is 1e6 / 4 pi photons per cm^2, second and steradian."""
        efficiency = self.quantum_efficiency * self.transmittance * self.reflectance
        return 1e6 / (4 * math.pi) * efficiency * self.area_cm2 * self.solid_angle_sr


DESIGN_135_NM = Photometer(quantum_efficiency=0.10, transmittance=0.40, reflectance=0.80)
