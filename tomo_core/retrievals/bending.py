"""The inversions of bending angles (Aragon-Angel et al. 2011), with spherical symmetry or separability.

Their equation 5, ln n(a) = 1 / pi * integral of angle(x) / sqrt(x^2 - a^2) dx, is solved in the form

    integral from a to the orbit of angle(x) dx = 2 * integral of ln n(x) x / sqrt(x^2 - a^2) dx,

with x = n r. Since ln n = -C N / f^2, this is the triangular system of the TEC inversions, and a guide's
weights enter it in the same way.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.context import DayContext
from tomo_core.errors import NotRetrievable
from tomo_core.geometry.ellipsoid import surface_radius
from tomo_core.level1.bending_angles import KM_PER_M, Bending
from tomo_core.level1.gaps import bridged
from tomo_core.level1.phases import REFRACTION_CONSTANT, advance_per_tecu
from tomo_core.level1.topside import content_above
from tomo_core.occultation import Occultation
from tomo_core.profile import Profile
from tomo_core.retrievals.error_bars import make_profile
from tomo_core.retrievals.guided import guided_density
from tomo_core.retrievals.screening import data_flags, shape_flags
from tomo_core.retrievals.separability import with_shape_diagnostics
from tomo_core.retrievals.shells import shells_of

NO_PHASES = "no excess phases (ionPhs)"


def bending(occultation: Occultation, context: DayContext) -> Profile:
    bent = _bent_rays(occultation, context)
    shells = shells_of(bent)
    return _profile(occultation, context, bent, shells.peel(shells.tec))


def bending_separability(occultation: Occultation, context: DayContext) -> Profile:
    assert context.vtec is not None
    bent = _bent_rays(occultation, context)
    profile = _profile(occultation, context, bent, guided_density(bent, context.vtec))
    return with_shape_diagnostics(profile, bent, context.vtec)


def _angles(occultation: Occultation) -> Bending:
    if occultation.bending is None:
        raise NotRetrievable(NO_PHASES)
    return occultation.bending


@lru_cache(maxsize=1)
def _bent_rays(occultation: Occultation, context: DayContext) -> Occultation:
    """The rays by impact parameter, with the integral of their bending below the orbit in TECU."""
    angles = _angles(occultation)
    track, orbit_radius = angles.track, angles.topside.orbit_radius
    integral = np.cumsum((angles.angle * np.diff(track.radius, append=orbit_radius))[::-1])[::-1]
    above = content_above(context.options.topside, track, angles.topside, context.indices.f107_effective)
    content = -integral / (advance_per_tecu(angles.frequency) * KM_PER_M) - above
    orbit_altitude = orbit_radius - float(surface_radius(track.latitude[-1]))
    return bridged(Occultation(occultation.id, track, content, orbit_altitude, quality=angles.quality))


def _profile(occultation: Occultation, context: DayContext, bent: Occultation, density: Floats) -> Profile:
    """`density` is at the levels of `bent`, whose rays turn at r = a / n. The flags are the phases' own."""
    shells = shells_of(bent)
    lift = shells.radius * REFRACTION_CONSTANT * density / _angles(occultation).frequency ** 2
    on_grid = replace(shells, altitude=np.maximum.accumulate(shells.altitude + lift)).on_grid(density)
    profile = make_profile(occultation, context, on_grid)
    return replace(profile, quality=data_flags(bent) | shape_flags(on_grid, profile.f2))
