"""What the retrievals of one day share, and those of one occultation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Literal, TypeVar

from tomo_core.assimilation.analysis import Analysis
from tomo_core.errors import NotRetrievable
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.layer_model.harmonic_maps import LayerMaps
from tomo_core.models.indices import SolarIndices
from tomo_core.models.vtec import VtecMap
from tomo_core.options import Options
from tomo_core.plane_fit.plane import plane_of
from tomo_core.plane_fit.rays import PlaneFit, fit_rays
from tomo_core.plane_fit.views import View, profile_of, track_view
from tomo_core.records.profile import Profile
from tomo_core.tip.photometers import TipDay

_Input = TypeVar("_Input")


@dataclass(frozen=True, eq=False, repr=False)
class DayContext:
    """An input that is None has its reason in `missing`, under the field's name.

    `phases` is None on a day that is known to have no excess phases.
    """

    day: date
    indices: SolarIndices
    options: Options = field(default_factory=Options)
    vtec: VtecMap | None = None
    analysis: Analysis | None = None
    layers: LayerMaps | None = None
    tip: TipDay | None = None
    missing: Mapping[str, str] = field(default_factory=dict)
    phases: Literal[True] | None = True

    def needed_vtec(self) -> VtecMap:
        return self._needed(self.vtec, "vtec")

    def needed_analysis(self) -> Analysis:
        return self._needed(self.analysis, "analysis")

    def needed_layers(self) -> LayerMaps:
        return self._needed(self.layers, "layers")

    def needed_tip(self) -> TipDay:
        return self._needed(self.tip, "tip")

    def _needed(self, value: _Input | None, name: str) -> _Input:
        if value is None:
            raise NotRetrievable(self.missing.get(name, f"no {name}"))
        return value


@dataclass(frozen=True, eq=False)
class Case(LimbScan):
    """One occultation on its day: the argument of every retrieval.

    `faults` gains what went wrong in shared work, where a retrieval could go on without it.
    """

    context: DayContext
    faults: list[Exception] = field(default_factory=list)

    @cached_property
    def plane_fit(self) -> PlaneFit:
        """The fit to the rays, of which `aided`, `vertical` and the guided `tomography` are views."""
        analysis = self.context.needed_analysis()
        plane = plane_of(self, analysis)
        return fit_rays(plane, analysis.error_scales.around(plane))

    @cached_property
    def along_track(self) -> View:
        return track_view(self.plane_fit)

    @cached_property
    def best_estimate(self) -> Profile:
        """The profile of `aided`."""
        return profile_of(self.along_track, self.flags)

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
