"""What all inversions of one occultation start from."""

from dataclasses import dataclass
from functools import cached_property

from tomo_core.inversion.flags import data_flags
from tomo_core.inversion.section import Section, section_of
from tomo_core.inversion.shells import Shells, shells_of
from tomo_core.records.occultation import Occultation
from tomo_core.records.quality import Quality


@dataclass(frozen=True, eq=False)
class LimbScan:
    """An occultation with its lattices and flags, each worked out at most once.

    It grows to a few megabytes, so it lives only as long as the work on its occultation.
    """

    occultation: Occultation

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
