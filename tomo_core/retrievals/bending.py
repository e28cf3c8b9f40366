"""The inversions of bending angles (Aragon-Angel et al. 2011), with spherical symmetry or separability.

Their equation 5, ln n(a) = 1 / pi * integral of angle(x) / sqrt(x^2 - a^2) dx, is solved in the form

    integral from a to the orbit of angle(x) dx = 2 * integral of ln n(x) x / sqrt(x^2 - a^2) dx,

with x = n r. Since ln n = -C N / f^2, this is the triangular system of the TEC inversions, and a guide's
weights enter it in the same way.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.errors import NotRetrievable
from tomo_core.geometry.ellipsoid import surface_radius
from tomo_core.inversion.flags import shape_flags
from tomo_core.inversion.guided import guided_density
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.level1.bending_angles import KM_PER_M
from tomo_core.level1.repair import with_gaps_bridged
from tomo_core.level1.topside import content_above
from tomo_core.models.refraction import REFRACTION_CONSTANT, advance_per_tecu
from tomo_core.records.bent_rays import Bending
from tomo_core.records.occultation import Occultation
from tomo_core.records.profile import Profile
from tomo_core.retrievals.case import Case, DayContext
from tomo_core.retrievals.error_bars import make_profile
from tomo_core.retrievals.separability import with_shape_diagnostics

NO_PHASES = "no excess phases (ionPhs)"


def bending(case: Case) -> Profile:
    """Density in m^-3 from the bending angles under spherical symmetry (Aragon-Angel et al. 2011, eq. 5)."""
    bent = _bent_rays(case.occultation, case.context)
    return _profile(case, bent, bent.shells.peel(bent.shells.tec))


def bending_separability(case: Case) -> Profile:
    """As `bending`, with N = VTEC(time, place) x F(height) in place of spherical symmetry (their eq. 6)."""
    bent, vtec = _bent_rays(case.occultation, case.context), case.context.needed_vtec()
    return with_shape_diagnostics(_profile(case, bent, guided_density(bent, vtec)), bent.levels, vtec)


def for_occultations(context: DayContext, occultations: Iterable[Occultation]) -> DayContext:
    """Without both retrievals if none of the day's occultations has phases, which no batch can tell."""
    if any(each.bending is not None for each in occultations):
        return context
    return replace(context, phases=None, missing={**context.missing, "phases": NO_PHASES})


def _angles(occultation: Occultation) -> Bending:
    if occultation.bending is None:
        raise NotRetrievable(NO_PHASES)
    return occultation.bending


def _bent_rays(occultation: Occultation, context: DayContext) -> LimbScan:
    """The rays by impact parameter, with the integral of their bending below the orbit in TECU."""
    angles = _angles(occultation)
    track, orbit_radius = angles.track, angles.topside.orbit_radius
    integral = np.cumsum((angles.angle * np.diff(track.radius, append=orbit_radius))[::-1])[::-1]
    above = content_above(context.options.topside, track, angles.topside, context.indices.f107_effective)
    content = -integral / (advance_per_tecu(angles.frequency) * KM_PER_M) - above
    orbit_altitude = orbit_radius - float(surface_radius(track.latitude[-1]))
    bent = Occultation(occultation.id, track, content, orbit_altitude, quality=angles.quality)
    return LimbScan(with_gaps_bridged(bent))


def _profile(case: Case, bent: LimbScan, density: Floats) -> Profile:
    """`density` is at the levels of `bent`, whose rays turn at r = a / n. The flags are the phases' own."""
    shells = bent.shells
    lift = shells.radius * REFRACTION_CONSTANT * density / _angles(case.occultation).frequency ** 2
    on_grid = replace(shells, altitude=np.maximum.accumulate(shells.altitude + lift)).on_grid(density)
    profile = make_profile(case, on_grid)
    return replace(profile, quality=bent.flags | shape_flags(on_grid, profile.f2))
