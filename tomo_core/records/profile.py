"""The one result of every retrieval."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from tomo_core.arrays import Floats, ReadOnly
from tomo_core.records.quality import Quality

ALTITUDE_STEP_KM = 2.0
ALTITUDE = np.arange(60.0, 901.0, ALTITUDE_STEP_KM)
ALTITUDE.flags.writeable = False


@dataclass(frozen=True)
class Peak:
    """A layer's peak in m^-3 and km, with one-sigma uncertainties; all NaN where there is none."""

    density: float = np.nan
    height: float = np.nan
    density_uncertainty: float = np.nan
    height_uncertainty: float = np.nan

    def __bool__(self) -> bool:
        return math.isfinite(self.height)


@dataclass(frozen=True, eq=False)
class Profile(ReadOnly):
    """The density (m^-3) along the tangent-point track at `ALTITUDE`, NaN where there is no value.

    `diagnostics` holds a retrieval's own figures, under the names that `tomo_core.products` declares.
    `measured_share` is how much of each density comes from this occultation, where there was a prior.
    """

    density: Floats
    uncertainty: Floats
    f2: Peak
    e: Peak
    quality: Quality
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    measured_share: Floats | None = None
