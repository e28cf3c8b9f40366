"""Electron content from the excess phases, in m, of two carriers.

Each is L = clocks - C TEC / f^2 + a constant, apart from a small term in 1 / f^4 from the ray's bending.
"""

from typing import NamedTuple

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.options import PhaseCombination
from tomo_core.records.arc import PhaseOrigin

# The refractive index is 1 - C N / f^2, with C in m^3/s^2.
REFRACTION_CONSTANT = 40.3082
ELECTRONS_PER_TECU = 1e16
# Equation 1 turns each metre that is common to both phases into 10 TECU.
MAX_CLOCK_M = 0.5


class Carriers(NamedTuple):
    """Frequencies in Hz."""

    first: float
    second: float


# By the letter of the system. GLONASS has its middle channel; the others lie within 0.25% of it.
CARRIERS = {"G": Carriers(1575.42e6, 1227.60e6), "R": Carriers(1602e6, 1246e6)}


def advance_per_tecu(frequency: float) -> float:
    """The metres by which one TECU shortens the phase path."""
    return REFRACTION_CONSTANT * ELECTRONS_PER_TECU / frequency**2


def clock_term(l1: Floats, l2: Floats, carriers: Carriers) -> Floats:
    """The ionosphere-free combination: all that the two phases have in common."""
    f1, f2 = carriers
    return (f1**2 * l1 - f2**2 * l2) / (f1**2 - f2**2)


def difference_tec(l1: Floats, l2: Floats, carriers: Carriers) -> Floats:
    """The classical f1^2 f2^2 (L1 - L2) / (C (f1^2 - f2^2)), in TECU: L1 with the clocks removed."""
    return (clock_term(l1, l2, carriers) - l1) / advance_per_tecu(carriers.first)


def clock_free_tec(l1: Floats, l2: Floats, carriers: Carriers) -> Floats:
    """Equation 1 of Nicolls et al. (2009), in TECU. It cancels the bending term, but not the clocks."""
    f1, f2 = carriers
    return (f2**4 * l2 - f1**4 * l1) / (REFRACTION_CONSTANT * (f1**2 - f2**2) * ELECTRONS_PER_TECU)


def phase_tec(
    l1: Floats, l2: Floats, carriers: Carriers, combination: PhaseCombination
) -> tuple[Floats, PhaseOrigin]:
    """TECU, plus a constant, and how much of the bending term that holds.

    Equation 1 cancels the term, and the difference enlarges it. But CDAAC's phases keep the receiver's
    clock, kilometres of it, which only the difference cancels. For those, `clock_free` takes the
    difference too, and asks for the term to be removed once the bending angles are known.
    """
    wants_straight = combination == "clock_free"
    if wants_straight and _clock_wander(clock_term(l1, l2, carriers)) <= MAX_CLOCK_M:
        return clock_free_tec(l1, l2, carriers), PhaseOrigin(carriers.first, 0.0)
    weight = 1 + (carriers.first / carriers.second) ** 2
    return difference_tec(l1, l2, carriers), PhaseOrigin(carriers.first, weight, wants_straight)


def _clock_wander(clock: Floats) -> float:
    """The change over the arc by the median pace of its stretches, to which slips add nothing."""
    marks = clock[:: max(clock.size // 20, 1)]
    return float(np.median(np.abs(np.diff(marks)))) * (marks.size - 1) if marks.size > 1 else 0.0
