"""What all inversions of one occultation start from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from tomo_core.inversion.calibration_rays import AboveOrbitTec, OuterRays, outer_rays
from tomo_core.inversion.flags import data_flags
from tomo_core.inversion.section import Section, section_of
from tomo_core.inversion.shells import Shells, shells_of
from tomo_core.models.ionosphere import Ionosphere
from tomo_core.records.occultation import Occultation
from tomo_core.records.profile import ALTITUDE
from tomo_core.records.quality import Quality
from tomo_core.records.track import Track


@dataclass(frozen=True, eq=False)
class LimbScan:
    """An occultation with its lattices and flags, each worked out at most once.

    It grows to a few megabytes, so it lives only as long as the work on its occultation.
    """

    occultation: Occultation
    from_batch: OuterRays | None = field(default=None, kw_only=True)
    _above_orbit: dict[Ionosphere, AboveOrbitTec] = field(default_factory=dict, init=False)

    @cached_property
    def outer_rays(self) -> OuterRays:
        """It is `from_batch` where they were worked out for many occultations at once."""
        return self.from_batch or outer_rays([self.occultation])[0]

    def above_orbit(self, ionosphere: Ionosphere) -> AboveOrbitTec:
        """What `ionosphere` predicts for the rays of `shells`."""
        if ionosphere not in self._above_orbit:
            self._above_orbit[ionosphere] = self.outer_rays.above_orbit(ionosphere, self.shells.chord / 2)
        return self._above_orbit[ionosphere]

    @cached_property
    def levels(self) -> Track:
        """The rays whose tangent points are at `ALTITUDE`."""
        return self.occultation.track.at(ALTITUDE)

    @cached_property
    def shells(self) -> Shells:
        return shells_of(self.occultation)

    @cached_property
    def section(self) -> Section:
        return section_of(self.occultation.track, self.shells)

    @cached_property
    def flags(self) -> Quality:
        """The doubts about the data, which pass to every profile."""
        return data_flags(self.occultation, self.shells)


def batch_outer_rays(occultations: Sequence[Occultation]) -> Sequence[OuterRays | None]:
    """For `LimbScan.from_batch`."""
    try:
        return outer_rays(occultations) if occultations else []
    except Exception:  # Each then works out its own, and the one at fault is reported with this error.
        return [None] * len(occultations)
