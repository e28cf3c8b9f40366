"""The photometer's sensitivity from its parts (Dymond et al. 2000, eq. 9)."""

import math
from dataclasses import dataclass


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
DESIGN_91_NM = Photometer(quantum_efficiency=0.10, transmittance=0.03, reflectance=0.35)
