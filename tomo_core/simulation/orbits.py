"""Circular orbits like those of the two COSMIC missions, of GPS and of GLONASS."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.geometry.ellipsoid import EQUATORIAL_RADIUS_KM
from tomo_core.geometry.frames import GM_KM3_S2, to_earth_fixed, turned_east

_J2 = 1.08263e-3


@dataclass(frozen=True)
class Orbit:
    """Radius in km; inclination, and the ascending node and the phase in 1970, in degrees."""

    name: str
    radius: float
    inclination: float
    node: float
    phase: float

    def inertial(self, time: ArrayLike) -> Floats:
        """Position in km, in the frame of the date's equator and equinox. The node drifts by J2."""
        rate, tilt = np.sqrt(GM_KM3_S2 / self.radius**3), np.radians(self.inclination)
        drift = -1.5 * _J2 * (EQUATORIAL_RADIUS_KM / self.radius) ** 2 * rate * np.cos(tilt)
        phase = np.radians(self.phase) + rate * np.asarray(time)
        in_plane = np.stack([np.cos(phase), np.sin(phase) * np.cos(tilt), np.sin(phase) * np.sin(tilt)], -1)
        return self.radius * turned_east(in_plane, np.radians(self.node) + drift * np.asarray(time))

    def earth_fixed(self, time: ArrayLike) -> Floats:
        return to_earth_fixed(self.inertial(time), np.asarray(time))


@dataclass(frozen=True)
class Mission:
    """A constellation: who receives, whom they track, and which of CDAAC's products it has."""

    receivers: tuple[Orbit, ...]
    transmitters: tuple[Orbit, ...]
    tec_product: str
    has_phases: bool
    has_tip: bool


_GPS = tuple(
    Orbit(f"G{index + 1:02d}", 26560.0, 55.0, 60.0 * (index % 6), 72.0 * (index // 6) + 13.0 * (index % 6))
    for index in range(30)
)
_GLONASS = tuple(
    Orbit(f"R{index + 1:02d}", 25510.0, 64.8, 120.0 * (index // 8), 45.0 * (index % 8) + 15.0 * (index // 8))
    for index in range(24)
)
# Equal radii keep a mission's planes evenly apart on every date.
_COSMIC_1 = tuple(Orbit(f"C00{index + 1}", 7178.0, 72.0, 30.0 * index, 52.5 * index) for index in range(6))
_COSMIC_2 = tuple(Orbit(f"C2E{index + 1}", 6918.0, 24.0, 60.0 * index, 97.5 * index) for index in range(6))
MISSIONS = {
    "cosmic1": Mission(_COSMIC_1, _GPS, "podTec", has_phases=True, has_tip=True),
    "cosmic2": Mission(_COSMIC_2, _GPS + _GLONASS, "podTc2", has_phases=False, has_tip=False),
}
