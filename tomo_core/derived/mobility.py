"""The conductivities that each electron and its ion give, in a neutral gas and a magnetic field.

Collision frequencies are those for momentum transfer in Schunk and Nagy's "Ionospheres". Ions and
electrons have the neutral temperature, as they do in the E region, where the currents flow.
"""

from typing import NamedTuple

import numpy as np
from scipy.constants import atomic_mass, electron_mass, elementary_charge

from tomo_core.arrays import Floats

_M3_PER_CM3 = 1e-6
# O+ takes over from the molecular ions around this height, over this width.
_ATOMIC_IONS_KM = (190.0, 20.0)
_NO_MASS, _O2_MASS, _O_MASS = 30 * atomic_mass, 32 * atomic_mass, 16 * atomic_mass


class Air(NamedTuple):
    """Densities in m^-3, and the temperature in K."""

    n2: Floats
    o2: Floats
    o: Floats
    temperature: Floats


class Carrier(NamedTuple):
    """A charged species: its share of the electron density, with the sign of its charge; its mass in kg;
    and its collisions with the neutral gas, per second."""

    share: Floats | float
    mass: float
    collisions: Floats | float


def carriers(air: Air, altitude: Floats) -> list[Carrier]:
    """Electrons, NO+ and O2+ in equal parts, and O+, at `altitude` in km."""
    n2, o2, o = (_M3_PER_CM3 * gas for gas in air[:3])
    kelvin, root = air.temperature, np.sqrt(air.temperature)
    atomic = 1 / (1 + np.exp((_ATOMIC_IONS_KM[0] - altitude) / _ATOMIC_IONS_KM[1]))
    electrons = (
        2.33e-11 * n2 * (1 - 1.21e-4 * kelvin) * kelvin
        + 1.82e-10 * o2 * (1 + 3.6e-2 * root) * root
        + 8.9e-11 * o * (1 + 5.7e-4 * kelvin) * root
    )
    # An ion exchanges charge with its parent gas, at a rate that grows with temperature.
    with_o2 = 2.59e-11 * root * (1 - 0.073 * np.log10(kelvin)) ** 2
    with_o = 3.67e-11 * root * (1 - 0.064 * np.log10(kelvin)) ** 2
    return [
        Carrier(-1.0, electron_mass, electrons),
        Carrier((1 - atomic) / 2, _NO_MASS, 4.34e-10 * n2 + 4.27e-10 * o2 + 2.44e-10 * o),
        Carrier((1 - atomic) / 2, _O2_MASS, 4.13e-10 * n2 + with_o2 * o2 + 2.31e-10 * o),
        Carrier(atomic, _O_MASS, 6.82e-10 * n2 + 6.64e-10 * o2 + with_o * o),
    ]


def conductivity_per_electron(species: list[Carrier], field: Floats | float) -> Floats:
    """Pedersen and Hall conductivity (on a new first axis) over the electron density, in S m^2.

    With k the ratio of a species' gyrofrequency to its collision frequency, and B the `field` in tesla,
    they are the sums of |share| (e/B) k / (1 + k^2) and of -share (e/B) k^2 / (1 + k^2).
    """
    terms = []
    for share, mass, collisions in species:
        ratio = elementary_charge * field / (mass * collisions)
        terms.append(np.array([np.abs(share) * ratio, -share * ratio**2]) / (1 + ratio**2))
    return np.sum(terms, axis=0) * elementary_charge / field
