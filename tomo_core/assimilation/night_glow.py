"""TIP's night counts as an observation, with each photometer's sensitivity and background as unknowns.

Occultations fix the density's scale, and with it the sensitivity; the counts give the horizontal structure
(Dymond et al. 2009, section 5). The photometers' unknowns are solved exactly for each trial state, and the
operator holds how they follow it: variable projection. Left to the conjugate gradients they converge too
slowly, since the climatology's glow can be wrong by a factor of three.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from tomo_core.arrays import Floats, Integers
from tomo_core.assimilation.observations import Linearized, diagonal
from tomo_core.assimilation.stencil import Stencil
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.models.parametric import profile_sensitivity
from tomo_core.options import TomographyOptions
from tomo_core.records.tip_samples import TipSamples
from tomo_core.tip.calibration import NightCounts, fit_counts, night_counts
from tomo_core.tip.columns import GlowColumns, columns_below
from tomo_core.tip.photometers import TipDay

# Bins within this time, some ten degrees of the orbit, go wrong together: under a cloud, say.
_GROUP_S = 170.0


@dataclass(frozen=True)
class NightGlow:
    """The bins of all `photometers` end to end, as count rates in counts/s."""

    photometers: Sequence[NightCounts]
    stencil: Stencil
    columns: GlowColumns
    values: Floats
    group: Integers
    name: str = "tip"
    unit: str = "counts_per_s"
    nuisances: int = 0
    tails: float = 2.0

    def linearize(self, state: Floats, nuisance: Floats) -> Linearized:
        radiance, jacobian = self.stencil.linearize(state, self._radiance, self.columns.weight.shape[1])
        sizes = [len(each.bins) for each in self.photometers]
        fits = list(map(fit_counts, self.photometers, np.split(radiance, np.cumsum(sizes)[:-1])))
        model = np.concatenate([each.rate for each in fits])
        error = np.concatenate([each.error for each in self.photometers])
        slope = np.repeat([each.sensitivity for each in fits], sizes) / (model * error)
        design = scipy.linalg.block_diag(*(each.design for each in fits))
        gain = scipy.linalg.block_diag(*(each.gain for each in fits))
        operator = scipy.sparse.linalg.aslinearoperator
        matrix = operator(diagonal(slope)) - operator(design) @ operator(gain * slope)
        return Linearized(model, np.log(self.values / model) / error, [(matrix, jacobian)])

    def _radiance(self, local: Floats, part: slice) -> tuple[Floats, Floats]:
        columns = self.columns[part]
        density, by_parameter = profile_sensitivity(local, columns.place[3])
        radiance, by_density = columns.glow(density.astype(float))
        return radiance, np.vecdot(by_parameter, by_density).T[:, None]


def night_glow(tip: TipDay, options: TomographyOptions, grid: GlobalGrid) -> NightGlow | None:
    """The screened counts, seen through the physics of `options`; None if no photometer has enough."""
    photometers = [each for each in map(night_counts, tip.satellites.values()) if each]
    if not photometers:
        return None
    bins = TipSamples(*np.hstack([each.bins.columns for each in photometers]))
    number = np.repeat(np.arange(len(photometers)), [len(each.bins) for each in photometers])
    group = np.unique([number, bins.time // _GROUP_S], axis=1, return_inverse=True)[1]
    stencil = Stencil(grid, bins.time, bins.latitude[:, None], bins.longitude[:, None])
    return NightGlow(photometers, stencil, columns_below(*bins.place, tip.air, options), bins.rate, group)
