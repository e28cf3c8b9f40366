"""What the retrievals of one day share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import TypeVar

from tomo_core.assimilation.analysis import Analysis
from tomo_core.errors import NotRetrievable
from tomo_core.layer_model.harmonic_maps import LayerMaps
from tomo_core.models.indices import SolarIndices
from tomo_core.models.vtec import VtecMap
from tomo_core.options import Options
from tomo_core.tip.photometers import TipDay

_Input = TypeVar("_Input")


@dataclass(frozen=True, eq=False, repr=False)
class DayContext:
    """An input that is None has its reason in `missing`, under the field's name."""

    day: date
    indices: SolarIndices
    options: Options = field(default_factory=Options)
    vtec: VtecMap | None = None
    analysis: Analysis | None = None
    layers: LayerMaps | None = None
    tip: TipDay | None = None
    missing: Mapping[str, str] = field(default_factory=dict)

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
