"""A stretch of one transmitter's signal at one receiver, as the level-1 readers yield it."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from tomo_core.arrays import Flags, Floats, Integers, ReadOnly
from tomo_core.geometry.ellipsoid import EQUATORIAL_RADIUS_KM, tangent_point

# Denser samples are averaged: at 1 Hz the rays are already under 3 km apart.
STEP_S = 1.0
_E_REGION_TOP_KM = EQUATORIAL_RADIUS_KM + 140


class PhaseOrigin(NamedTuple):
    """What bending angles need to know of the TEC from two phases.

    Bending advances the first carrier, of `frequency` Hz, beyond the straight ray's phase. The phase that
    the TEC stands for holds this advance `bending_weight` times, where the carrier's own holds it once.
    With `straighten`, the advance is to be taken out of the calibrated TEC.
    """

    frequency: float
    bending_weight: float
    straighten: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Arc(ReadOnly):
    """Samples in order of time.

    Attributes:
        time: UTC seconds since 1970.
        receiver_position, transmitter_position: Earth-fixed km, (sample, axis).
        tec: the content of the whole ray in TECU, plus an unknown constant.
        phases: set where the TEC comes from excess phases.
        stamp: the id that the file gives its occultation.
        antenna: its number on the satellite; 0 if that is unknown.
        uncalibrated: the samples whose TEC the file says is not absolute.
    """

    satellite: str
    transmitter: str
    product: str
    time: Floats
    receiver_position: Floats
    transmitter_position: Floats
    tec: Floats
    phases: PhaseOrigin | None = None
    stamp: str | None = None
    antenna: int = 0
    uncalibrated: Flags | None = None

    @property
    def is_dense(self) -> bool:
        return self.time.size > 1 and bool(np.median(np.diff(self.time)) < 0.6 * STEP_S)

    @property
    def in_e_region(self) -> Flags:
        """Which rays dip into it."""
        tangent, direction = tangent_point(self.receiver_position, self.transmitter_position)
        below_horizon = (self.receiver_position * direction).sum(-1) < 0
        return below_horizon & (np.linalg.norm(tangent, axis=-1) < _E_REGION_TOP_KM)

    def part(self, samples: slice | Integers) -> "Arc":
        flags = None if self.uncalibrated is None else self.uncalibrated[samples]
        return replace(self, uncalibrated=flags, **{name: getattr(self, name)[samples] for name in _SAMPLED})

    def averaged(self) -> "Arc":
        """The mean of each second's samples."""
        first = np.unique(np.floor(self.time / STEP_S), return_index=True)[1]
        count = np.diff(first, append=self.time.size)
        means: dict[str, Any] = {
            name: (np.add.reduceat(getattr(self, name), first).T / count).T for name in _SAMPLED
        }
        flags = None if self.uncalibrated is None else np.logical_or.reduceat(self.uncalibrated, first)
        return replace(self, uncalibrated=flags, **means)


_SAMPLED = ("time", "receiver_position", "transmitter_position", "tec")
