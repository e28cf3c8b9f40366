"""Abel on TEC that is compensated for the layer model's horizontal gradients (Tsai et al.).

TEC*(r) = TEC(r) + integral along the ray of [N_model(on the track, at the same radius) - N_model] dl
"""

from dataclasses import replace

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.context import DayContext
from tomo_core.models.ionosphere import TECU_PER_DENSITY_KM, Ionosphere
from tomo_core.occultation import Occultation
from tomo_core.profile import Profile
from tomo_core.retrievals.error_bars import make_profile
from tomo_core.retrievals.section import section_of
from tomo_core.retrievals.shells import Weights, path_matrix, shells_of

# Lower rays repeat what these say of the F region.
_RATIO_ABOVE_KM = 150.0


def compensated(occultation: Occultation, context: DayContext) -> Profile:
    assert context.layers is not None
    density, ratio = compensated_density(occultation, context.layers)
    profile = make_profile(occultation, context, density)
    return replace(profile, diagnostics={**profile.diagnostics, "tec_ratio": ratio})


def compensated_density(occultation: Occultation, model: Ionosphere) -> tuple[Floats, float]:
    """The density on `ALTITUDE`, and the ratio of measured to modelled TEC over the F region's rays."""
    shells, section = shells_of(occultation), section_of(occultation)
    modelled = section.density(model).mean(axis=0)
    # Weights on a density of 1 m^-3 carry the model's excess over the track, which is 0 on the diagonal.
    excess = Weights(section.radius, 1 + modelled - np.diag(modelled))
    compensation = shells.chord * TECU_PER_DENSITY_KM - shells.project(np.ones(shells.radius.size), excess)
    return shells.on_grid(shells.peel(shells.tec + compensation)), _tec_ratio(occultation, modelled)


def _tec_ratio(occultation: Occultation, modelled: Floats) -> float:
    shells, section = shells_of(occultation), section_of(occultation)
    tec = (path_matrix(section.radius) * modelled).sum(axis=1) * TECU_PER_DENSITY_KM
    rays = shells.altitude[:-1] >= _RATIO_ABOVE_KM
    if not rays.any():
        return np.nan
    return float(shells.tec[rays].sum() / np.interp(shells.radius[:-1][rays], section.radius, tec).sum())
