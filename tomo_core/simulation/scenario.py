"""What the user of the simulator chooses, beside the day and the seed."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.errors import InputError
from tomo_core.geometry.timescales import DAY_S, day_start
from tomo_core.simulation.orbits import MISSIONS

STORM_AP = 150.0
_SOLAR_MINIMUM = date(2008, 12, 1)
_SOLAR_CYCLE_S = 11 * 365.25 * DAY_S


@dataclass(frozen=True)
class Scenario:
    """
    Attributes:
        mission: a key of `MISSIONS`.
        f107: a constant solar flux in sfu, in place of the solar cycle.
        ap: the geomagnetic index, which sets the auroral oval's latitude and strength.
        sporadic_e: whether there are thin layers in the E region.
        bubbles: whether there are equatorial plasma bubbles after sunset.
        storm: whether a geomagnetic storm disturbs the F region. `STORM_AP` goes with it.
        damage: whether some of the ionPrf files have cycle slips, or lose the signal on their lowest rays.
        tip_decay: the rate at which TIP's sensitivity falls, per year.
    """

    mission: str = "cosmic1"
    f107: float | None = None
    ap: float = 4.0
    sporadic_e: bool = False
    bubbles: bool = False
    tip_decay: float = 0.10
    storm: bool = False
    damage: bool = False

    def __post_init__(self) -> None:
        if self.mission not in MISSIONS:
            raise InputError(f"There is no mission '{self.mission}': choose {' or '.join(MISSIONS)}.")

    @property
    def is_fine(self) -> bool:
        """Whether the ionosphere has structure that takes short steps to integrate."""
        return self.sporadic_e or self.bubbles

    def solar_flux(self, time: ArrayLike) -> Floats:
        """F10.7 in sfu: a smooth cycle from 68 at the end of 2008 to 148 in mid-2014, unless it is set."""
        phase = np.pi * (np.asarray(time) - day_start(_SOLAR_MINIMUM)) / _SOLAR_CYCLE_S
        return 68 + 80 * np.sin(phase) ** 2 if self.f107 is None else np.full(phase.shape, float(self.f107))


USUAL = Scenario()
