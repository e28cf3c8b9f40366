"""What the retrievals of one day share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING

from tomo_core.models.indices import SolarIndices
from tomo_core.models.vtec import VtecMap
from tomo_core.options import Options

if TYPE_CHECKING:
    from tomo_core.assimilation.analysis import Analysis
    from tomo_core.layers.maps import LayerMaps
    from tomo_core.tip.daily import TipDay


@dataclass(frozen=True, eq=False, repr=False)
class DayContext:
    """An input that is None has its reason in `missing`, under the field's name."""

    day: date
    indices: SolarIndices
    options: Options = field(default_factory=Options)
    vtec: VtecMap | None = None
    analysis: "Analysis | None" = None
    layers: "LayerMaps | None" = None
    tip: "TipDay | None" = None
    missing: Mapping[str, str] = field(default_factory=dict)
