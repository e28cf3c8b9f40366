"""The improved Abel inversion, with the gradients of a VTEC map."""

from dataclasses import replace

import numpy as np

from tomo_core.inversion.guided import guided_density
from tomo_core.inversion.smoothing import at_height
from tomo_core.models.vtec import FLOOR_TECU, VtecMap
from tomo_core.records.profile import ALTITUDE_STEP_KM, Profile
from tomo_core.records.quality import GOOD, USUAL_SLAB_THICKNESS_KM, Quality
from tomo_core.records.track import Track
from tomo_core.retrievals.case import Case
from tomo_core.retrievals.error_bars import make_profile
from tomo_core.units import TECU_PER_DENSITY_KM


def separability(case: Case) -> Profile:
    """Density in m^-3 as N = VTEC(time, place) x F(height) (Aragon-Angel et al. 2011, eq. 6).

    The shape function F, in m^-1, is peeled from the calibrated TEC from the top down.
    """
    vtec = case.context.needed_vtec()
    density = case.shells.on_grid(guided_density(case, vtec))
    return with_shape_diagnostics(make_profile(case, density), case.levels, vtec)


def with_shape_diagnostics(profile: Profile, track: Track, vtec: VtecMap) -> Profile:
    """Add the slab thickness, 1 / F(hmF2) (eq. 9), and the integral of F (eq. 11).

    The integral falls short of 1 by the share of VTEC that lies above the orbit. `track` is at `ALTITUDE`.
    """
    column = (
        np.maximum(vtec.at(track.time, track.latitude, track.longitude), FLOOR_TECU) / TECU_PER_DENSITY_KM
    )
    slab = at_height(column, profile.f2.height) / profile.f2.density
    unusual = slab < USUAL_SLAB_THICKNESS_KM[0] or slab > USUAL_SLAB_THICKNESS_KM[1]
    integral = float(np.nansum(profile.density / column)) * ALTITUDE_STEP_KM
    return replace(
        profile,
        quality=profile.quality | (Quality.UNUSUAL_SLAB_THICKNESS if unusual else GOOD),
        diagnostics={**profile.diagnostics, "slab_thickness": slab, "shape_integral": integral},
    )
