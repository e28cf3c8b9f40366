"""What the retrievals of one occultation share."""

from dataclasses import dataclass, field
from functools import cached_property

from tomo_core.inversion.best_estimate import best_estimate
from tomo_core.inversion.guided import Prediction
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.records.profile import Profile
from tomo_core.retrievals.context import DayContext


@dataclass(frozen=True, eq=False)
class Case(LimbScan):
    """One occultation on its day: the argument of every retrieval.

    `faults` gains what went wrong in shared work, where a retrieval could go on without it.
    """

    context: DayContext
    faults: list[Exception] = field(default_factory=list)

    @cached_property
    def analysed(self) -> Prediction:
        """What the analysis predicts for this occultation."""
        return Prediction.of(self, self.context.needed_analysis())

    @cached_property
    def best_estimate(self) -> Profile:
        """The profile of `aided`."""
        return best_estimate(self, self.analysed, self.context.needed_analysis().error_scale)

    @cached_property
    def reference(self) -> Profile | None:
        """What the other retrievals measure their errors against; None if there is no best estimate."""
        if self.context.analysis is None:
            return None
        try:
            return self.best_estimate
        except Exception as error:  # They still have an answer, with the error bars of an unguided day.
            self.faults.append(error)
            return None
