"""Onion peeling: the triangular solve that all inversions of TEC share.

Density is linear in radius between the rays' tangent radii. With weights w, the TEC of ray i is

    TEC_i = 2 * integral from r_i to r_orbit of w(i, r) N(r) r / sqrt(r^2 - r_i^2) dr,

where N is the density on the tangent-point track and w says how the density where the ray crosses a
shell compares with it. Spherical symmetry is w = 1.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from tomo_core.arrays import Floats, Integers, kernel
from tomo_core.errors import NotRetrievable
from tomo_core.models.ionosphere import TECU_PER_DENSITY_KM
from tomo_core.occultation import Occultation
from tomo_core.profile import ALTITUDE
from tomo_core.retrievals.slips import slip_offsets

# Closer rays add noise and no information.
_MIN_SPACING_KM = 0.5
_TOP_FIT_KM = 5.0
_MIN_RAYS = 8


@dataclass(frozen=True)
class Weights:
    """w at the crossings of some rays (rows) with some shells (columns), both at the radii `radius`.

    It is 1 on the diagonal, is interpolated linearly between them, and is not used below the diagonal.
    """

    radius: Floats
    values: Floats


@dataclass(frozen=True, eq=False)
class Shells:
    """Ascending levels. `radius` and `altitude` (km) end with the orbit, which has no ray."""

    radius: Floats
    altitude: Floats
    tec: Floats

    def peel(self, tec: Floats, weights: Weights | None = None) -> Floats:
        """The density (m^-3) at each level, the orbit included, that gives the rays' `tec` (TECU)."""
        content = np.asarray(tec, dtype=float) / TECU_PER_DENSITY_KM
        return _peel(self.radius, content, self._orbit_density(content), *self._lookup(weights))

    def project(self, density: Floats, weights: Weights | None = None) -> Floats:
        """The rays' TEC: the inverse of `peel`."""
        density = np.asarray(density, dtype=float)
        return _project(self.radius, density, *self._lookup(weights)) * TECU_PER_DENSITY_KM

    @cached_property
    def mended_tec(self) -> Floats:
        """`tec` without its cycle slips."""
        return self.tec - slip_offsets(self.altitude[:-1], self.tec)

    @property
    def chord(self) -> Floats:
        """The length of each ray below the orbit, km."""
        return 2 * np.sqrt(self.radius[-1] ** 2 - self.radius[:-1] ** 2)

    def on_grid(self, values: Floats) -> Floats:
        """From the levels to `ALTITUDE`, with NaN beyond the rays."""
        return np.interp(ALTITUDE, self.altitude[:-1], values[: self.tec.size], np.nan, np.nan)

    def _orbit_density(self, content: Floats) -> float:
        """The constant density that fits the highest rays best."""
        top = self.radius[:-1] >= self.radius[-2] - _TOP_FIT_KM
        chord = self.chord[top]
        return float(chord @ content[top] / (chord @ chord))

    def _lookup(self, weights: Weights | None) -> tuple[Floats, Integers, Floats]:
        """The weights' table, and each level's cell in it with the fraction across that cell."""
        weights = weights or Weights(self.radius[[0, -1]], np.ones((2, 2)))
        size = weights.radius.size
        position = np.interp(self.radius, weights.radius, np.arange(size))
        cell = np.minimum(position.astype(np.int64), size - 2)
        # Mirroring the excess over 1 keeps the interpolated weight at 1 all along the diagonal.
        excess = np.triu(weights.values - 1.0, 1)
        return (1 + excess - excess.T).astype(float), cell, position - cell


@lru_cache(maxsize=4)
def shells_of(occultation: Occultation) -> Shells:
    """The levels of an occultation, down to the first one below the stored altitudes."""
    track = occultation.track
    radius = track.radius
    lowest = max(np.searchsorted(track.altitude, ALTITUDE[0], "right") - 4, 0)
    used = lowest + _thinned(radius[lowest:], occultation.orbit_radius)
    if used.size < _MIN_RAYS:
        raise NotRetrievable("too few rays between 60 km and the orbit")
    return Shells(
        np.append(radius[used], occultation.orbit_radius),
        np.append(track.altitude[used], occultation.orbit_altitude),
        occultation.tec[used],
    )


@kernel
def _thinned(radius: Floats, orbit_radius: float) -> Integers:
    keep = np.zeros(radius.size, np.bool_)
    above = orbit_radius
    for level in range(radius.size - 1, -1, -1):
        if radius[level] <= above - _MIN_SPACING_KM:
            keep[level] = True
            above = radius[level]
    return np.flatnonzero(keep)


@kernel
def _path(radius: Floats) -> Floats:
    """The km by which the density at each radius counts, on the ray that is tangent at the first.

    The integral of r along the ray takes the corrected trapezoid rule: exact to 1e-5 for shells 3 km
    thick, and free of the logarithms and the cancellation of the closed form.
    """
    along = np.sqrt((radius - radius[0]) * (radius + radius[0]))
    sine = along / radius
    bow = np.empty(radius.size - 1)
    path = np.empty(radius.size)
    for j in range(bow.size):
        step = along[j + 1] - along[j]
        bow[j] = step * step * (sine[j + 1] - sine[j]) / (6 * (radius[j + 1] - radius[j]))
        path[j] = step + bow[j]
    path[-1] = 0.0
    for j in range(bow.size):
        path[j + 1] += along[j + 1] - along[j] - bow[j]
    return path


@kernel
def _weighted_path(radius: Floats, ray: int, table: Floats, cell: Integers, fraction: Floats) -> Floats:
    path = _path(radius[ray:])
    if len(table) > 2 or table[0, 1] != 1:
        row = table[cell[ray]] + fraction[ray] * (table[cell[ray] + 1] - table[cell[ray]])
        cell, fraction = cell[ray:], fraction[ray:]
        for j in range(path.size):
            path[j] *= row[cell[j]] + fraction[j] * (row[cell[j] + 1] - row[cell[j]])
    return path


@kernel
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for j in range(first.size):
        total += first[j] * second[j]
    return total


@kernel
def _peel(
    radius: Floats, content: Floats, top: float, table: Floats, cell: Integers, fraction: Floats
) -> Floats:
    density = np.full(radius.size, top)
    for ray in range(content.size - 1, -1, -1):
        path = _weighted_path(radius, ray, table, cell, fraction)
        density[ray] = (content[ray] - _dot(path[1:], density[ray + 1 :])) / path[0]
    return density


@kernel
def _project(radius: Floats, density: Floats, table: Floats, cell: Integers, fraction: Floats) -> Floats:
    content = np.empty(radius.size - 1)
    for ray in range(content.size):
        content[ray] = _dot(_weighted_path(radius, ray, table, cell, fraction), density[ray:])
    return content


@kernel
def path_matrix(radius: Floats) -> Floats:
    """The km by which each radius (column) counts on the ray tangent at each radius (row)."""
    matrix = np.zeros((radius.size, radius.size))
    for ray in range(radius.size - 1):
        matrix[ray, ray:] = _path(radius[ray:])
    return matrix
