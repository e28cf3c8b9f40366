"""A stretch of one transmitter's signal at one receiver, as the level-1 readers yield it."""

from dataclasses import dataclass, replace

import numpy as np

from tomo_core.arrays import Floats

# Denser samples are averaged: at 1 Hz the rays are already under 3 km apart.
STEP_S = 1.0


@dataclass(frozen=True, eq=False, repr=False)
class Arc:
    """Samples in order of time.

    Attributes:
        time: UTC seconds since 1970.
        receiver_position, transmitter_position: Earth-fixed km, (sample, axis).
        tec: the content of the whole ray in TECU, plus an unknown constant.
        frequency: of the first carrier in Hz, where the TEC comes from excess phases.
        stamp: the id that the file gives its occultation.
    """

    satellite: str
    transmitter: str
    product: str
    time: Floats
    receiver_position: Floats
    transmitter_position: Floats
    tec: Floats
    frequency: float | None = None
    stamp: str | None = None

    @property
    def is_dense(self) -> bool:
        return self.time.size > 1 and bool(np.median(np.diff(self.time)) < 0.6 * STEP_S)

    def part(self, samples: slice) -> "Arc":
        return replace(self, **{name: getattr(self, name)[samples] for name in _SAMPLED})

    def averaged(self) -> "Arc":
        """The mean of each second's samples."""
        first = np.unique(np.floor(self.time / STEP_S), return_index=True)[1]
        count = np.diff(first, append=self.time.size)
        means = {name: (np.add.reduceat(getattr(self, name), first).T / count).T for name in _SAMPLED}
        return replace(self, **means)


_SAMPLED = ("time", "receiver_position", "transmitter_position", "tec")
