"""The improved Abel inversion: density = VTEC(time, place) x F(height) (Aragon-Angel et al. 2011)."""

from dataclasses import replace

import numpy as np

from tomo_core.context import DayContext
from tomo_core.models.ionosphere import TECU_PER_DENSITY_KM
from tomo_core.models.vtec import FLOOR_TECU, VtecMap
from tomo_core.occultation import Occultation
from tomo_core.profile import ALTITUDE, ALTITUDE_STEP_KM, Profile
from tomo_core.quality import GOOD, USUAL_SLAB_THICKNESS_KM, Quality
from tomo_core.retrievals.error_bars import make_profile
from tomo_core.retrievals.guided import guided_density
from tomo_core.retrievals.shells import shells_of


def separability(occultation: Occultation, context: DayContext) -> Profile:
    assert context.vtec is not None
    density = shells_of(occultation).on_grid(guided_density(occultation, context.vtec))
    return with_shape_diagnostics(make_profile(occultation, context, density), occultation, context.vtec)


def with_shape_diagnostics(profile: Profile, occultation: Occultation, vtec: VtecMap) -> Profile:
    """Add the slab thickness, 1 / F(hmF2) (eq. 9), and the integral of F (eq. 11).

    The integral falls short of 1 by the share of VTEC that lies above the orbit.
    """
    track = occultation.track.at(ALTITUDE)
    column = (
        np.maximum(vtec.at(track.time, track.latitude, track.longitude), FLOOR_TECU) / TECU_PER_DENSITY_KM
    )
    slab = float(np.interp(profile.f2.height, ALTITUDE, column)) / profile.f2.density
    unusual = slab < USUAL_SLAB_THICKNESS_KM[0] or slab > USUAL_SLAB_THICKNESS_KM[1]
    integral = float(np.nansum(profile.density / column)) * ALTITUDE_STEP_KM
    return replace(
        profile,
        quality=profile.quality | (Quality.UNUSUAL_SLAB_THICKNESS if unusual else GOOD),
        diagnostics={**profile.diagnostics, "slab_thickness": slab, "shape_integral": integral},
    )
