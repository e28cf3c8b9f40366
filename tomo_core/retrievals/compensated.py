"""Abel on TEC that is compensated for the layer model's horizontal gradients."""

from dataclasses import replace

import numpy as np
from scipy.linalg.blas import dtrsv

from tomo_core.arrays import Floats
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.inversion.shells import Shells
from tomo_core.models.ionosphere import Ionosphere
from tomo_core.records.profile import Profile
from tomo_core.retrievals.case import Case
from tomo_core.retrievals.error_bars import make_profile
from tomo_core.units import TECU_PER_DENSITY_KM

# Lower rays repeat what these say of the F region.
_RATIO_ABOVE_KM = 150.0


def compensated(case: Case) -> Profile:
    """Density in m^-3 from the Abel inversion of (Tsai et al.)

    TEC*(r) = TEC(r) + integral along the ray of [N_model(on the track, at the same radius) - N_model] dl
    """
    density, ratio = compensated_density(case, case.context.needed_layers())
    profile = make_profile(case, density)
    return replace(profile, diagnostics={**profile.diagnostics, "tec_ratio": ratio})


def compensated_density(scan: LimbScan, model: Ionosphere) -> tuple[Floats, float]:
    """The density on `ALTITUDE`, and the ratio of measured to modelled TEC over the F region's rays."""
    shells, section = scan.shells, scan.section
    path, modelled = section.paths[:-1], section.density(model).mean(axis=0)
    on_rays, on_track = (path * modelled[:-1]).sum(axis=1), path @ np.diag(modelled)
    # The inversion is linear and the compensation smooth, so it is inverted apart, on the coarse lattice.
    correction = np.append(dtrsv(path[:, :-1], on_track - on_rays), 0.0)
    density = shells.slip_free_density + np.interp(shells.radius, section.radius, correction)
    modelled_tec = np.interp(shells.radius[:-1], section.radius[:-1], on_rays) * TECU_PER_DENSITY_KM
    return shells.on_grid(density), _tec_ratio(shells, modelled_tec)


def _tec_ratio(shells: Shells, modelled_tec: Floats) -> float:
    rays = shells.altitude[:-1] >= _RATIO_ABOVE_KM
    return float(shells.tec[rays].sum() / modelled_tec[rays].sum()) if rays.any() else np.nan
