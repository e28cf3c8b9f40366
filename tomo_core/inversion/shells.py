"""Onion peeling: the triangular solve that all inversions of TEC share.

Density is linear in radius between the rays' tangent radii. With weights w, the TEC of ray i is

    TEC_i = 2 * integral from r_i to r_orbit of w(i, r) N(r) r / sqrt(r^2 - r_i^2) dr,

where N is the density on the tangent-point track and w says how the density where the ray crosses a
shell compares with it. Spherical symmetry is w = 1.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tomo_core.arrays import Floats, Integers
from tomo_core.errors import NotRetrievable
from tomo_core.inversion.damage import E_REGION_KM, Damage, find_damage
from tomo_core.kernels.compiling import kernel
from tomo_core.records.occultation import Occultation
from tomo_core.records.profile import ALTITUDE
from tomo_core.units import TECU_PER_DENSITY_KM

# Closer rays add noise and no information.
_MIN_SPACING_KM = 0.5
_TOP_FIT_KM = 5.0
_MIN_RAYS = 8


@dataclass(frozen=True)
class ShellWeights:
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

    def peel(self, tec: Floats, weights: ShellWeights | None = None) -> Floats:
        """The density (m^-3) at each level, the orbit included, that gives the rays' `tec` (TECU)."""
        content = np.asarray(tec, dtype=float) / TECU_PER_DENSITY_KM
        density = np.full(self.radius.size, self._orbit_density(content))
        if weights is None:
            _symmetric_sweep(self._paths, density, content)
        else:
            _sweep(self._paths, density, content, *self._lookup(weights))
        return density

    @cached_property
    def abel_density(self) -> Floats:
        """The rays' own TEC peeled under spherical symmetry, on `ALTITUDE`."""
        return self.on_grid(self.peel(self.tec) if self.has_slips else self.slip_free_density)

    @cached_property
    def _paths(self) -> Floats:
        return _packed_paths(self.radius)

    def content(self, density: Floats, rays: Integers) -> Floats:
        """The inverse of `peel` under spherical symmetry: these rays' TECU from the m^-3 at each level."""
        return _content(self._paths, density, rays) * TECU_PER_DENSITY_KM

    @cached_property
    def damage(self) -> Damage:
        return find_damage(self.altitude[:-1], self.tec)

    @cached_property
    def lowest_sound_km(self) -> float:
        return float(self.altitude[self.damage.is_wild.argmin()])

    @cached_property
    def has_damaged_e_region(self) -> bool:
        """Whether a ray through the E region is wild, or has slipped against its neighbour."""
        offsets, is_wild = self.damage
        first, last = self.altitude[:-1].searchsorted(E_REGION_KM).tolist()
        below = offsets[first : last + 1]
        return bool(is_wild[first:last].any() or (below[1:] != below[:-1]).any())

    @cached_property
    def slip_free_tec(self) -> Floats:
        """`tec` without its cycle slips."""
        return self.tec - self.damage.offsets

    @cached_property
    def has_slips(self) -> bool:
        return bool(self.damage.offsets.any())

    @cached_property
    def slip_free_density(self) -> Floats:
        """`slip_free_tec` peeled under spherical symmetry, at the levels."""
        return self.peel(self.slip_free_tec)

    @cached_property
    def chord(self) -> Floats:
        """The length of each ray below the orbit, km."""
        return 2 * np.sqrt(self.radius[-1] ** 2 - self.radius[:-1] ** 2)

    def on_grid(self, values: Floats) -> Floats:
        """From the levels to `ALTITUDE`, with NaN beyond the rays."""
        return np.interp(ALTITUDE, self.altitude[:-1], values[: self.tec.size], np.nan, np.nan)

    def _orbit_density(self, content: Floats) -> float:
        """The constant density that fits the highest rays best."""
        top = slice(self.radius.searchsorted(self.radius[-2] - _TOP_FIT_KM), None)
        chord = self.chord[top]
        return float(chord @ content[top] / (chord @ chord))

    def _lookup(self, weights: ShellWeights) -> tuple[Floats, Integers, Floats]:
        """The weights' table, and each level's cell in it with the fraction across that cell."""
        size = weights.radius.size
        position = np.interp(self.radius, weights.radius, np.arange(size))
        cell = np.minimum(position.astype(np.int64), size - 2)
        return np.asarray(weights.values, dtype=float), cell, position - cell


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
def _fill_path(radius: Floats, shell_factor: Floats, path: Floats, along: Floats, bow: Floats) -> None:
    """The km by which the density at each radius counts, on the ray that is tangent at the first.

    The integral of r along the ray takes the corrected trapezoid rule: exact to 1e-5 for shells 3 km
    thick, and free of the logarithms and the cancellation of the closed form. `along` and `bow` are scratch.
    """
    last, tangent = radius.size - 1, radius[0]
    for j in range(last + 1):
        along[j] = np.sqrt((radius[j] - tangent) * (radius[j] + tangent))
    for j in range(last):
        step = along[j + 1] - along[j]
        bow[j] = step * step * (along[j + 1] * radius[j] - along[j] * radius[j + 1]) * shell_factor[j]
    path[0] = along[1] + bow[0]
    for j in range(last - 1):
        path[j + 1] = along[j + 2] - along[j] + bow[j + 1] - bow[j]
    path[last] = along[last] - along[last - 1] - bow[last - 1]


@kernel
def _packed_paths(radius: Floats) -> Floats:
    """The paths of all rays end to end, from the highest ray down."""
    size = radius.size
    paths, along, bow = np.empty(size * (size + 1) // 2), np.empty(size), np.empty(size)
    shell_factor = np.empty(size - 1)
    for j in range(size - 1):
        shell_factor[j] = 1 / (6 * (radius[j + 1] - radius[j]) * radius[j + 1] * radius[j])
    for length in range(2, size + 1):
        ray = size - length
        _fill_path(radius[ray:], shell_factor[ray:], paths[length * (length - 1) // 2 :], along, bow)
    return paths


@kernel
def _content(paths: Floats, density: Floats, rays: Integers) -> Floats:
    content = np.empty(rays.size)
    for index, ray in enumerate(rays):
        length, above = density.size - ray, density[ray:]
        path, total = paths[length * (length - 1) // 2 :], 0.0
        for j in range(length):
            total += path[j] * above[j]
        content[index] = total
    return content


@kernel
def _symmetric_sweep(paths: Floats, density: Floats, content: Floats) -> None:
    """As `_sweep` with w = 1."""
    for ray in range(content.size - 1, -1, -1):
        length, above = density.size - ray, density[ray:]
        path, outside = paths[length * (length - 1) // 2 :], 0.0
        for j in range(1, length):
            outside += path[j] * above[j]
        density[ray] = (content[ray] - outside) / path[0]


@kernel
def path_matrix(radius: Floats) -> Floats:
    """The km by which each radius (column) counts on the ray tangent at each radius (row)."""
    size, paths = radius.size, _packed_paths(radius)
    matrix = np.zeros((size, size))
    for length in range(2, size + 1):
        for j in range(length):
            matrix[size - length, size - length + j] = paths[length * (length - 1) // 2 + j]
    return matrix


@kernel
def _weight(table: Floats, row: int, cell: int, fraction: float) -> float:
    """Mirroring the excess over 1 below the diagonal keeps the interpolated weight at 1 all along it."""
    inner = table[row, cell] if cell > row else 1.0 if cell == row else 2 - table[cell, row]
    outer = table[row, cell + 1] if cell + 1 > row else 1.0
    return inner + fraction * (outer - inner)


@kernel
def _weigh(
    density: Floats, table: Floats, row: int, cell: Integers, fraction: Floats, start: int, weighted: Floats
) -> None:
    """The density times one row's weights, from the level `start` up."""
    last, inner, slope = -1, 0.0, 0.0
    for level in range(np.uint64(start), np.uint64(density.size)):
        if cell[level] != last:
            last, inner = cell[level], _weight(table, row, cell[level], 0.0)
            slope = _weight(table, row, last, 1.0) - inner
        weighted[level] = density[level] * (inner + fraction[level] * slope)


@kernel
def _dot(path: Floats, below: Floats, above: Floats, fraction: float) -> float:
    total = 0.0
    for j in range(path.size):
        total += path[j] * (below[j] + fraction * (above[j] - below[j]))
    return total


@kernel
def _sweep(
    paths: Floats, density: Floats, content: Floats, table: Floats, cell: Integers, fraction: Floats
) -> None:
    """From the highest ray down, fill in the `density` that gives each ray's `content`.

    `below` and `above` are the density times the weights of the table's two rows around the ray.
    """
    size, row = density.size, -2
    below, above = np.empty(size), np.empty(size)
    for ray in range(size - 2, -1, -1):
        if cell[ray] == row - 1:  # The old lower row is the new upper one.
            below, above = above, below
        elif cell[ray] != row:
            _weigh(density, table, cell[ray] + 1, cell, fraction, ray + 2, above)
        if cell[ray] != row:
            _weigh(density, table, cell[ray], cell, fraction, ray + 2, below)
        row, length, j = cell[ray], size - ray, ray + 1
        below[j] = density[j] * _weight(table, row, cell[j], fraction[j])
        above[j] = density[j] * _weight(table, row + 1, cell[j], fraction[j])
        path = paths[length * (length - 1) // 2 : length * (length + 1) // 2]
        outside = _dot(path[1:], below[ray + 1 :], above[ray + 1 :], fraction[ray])
        density[ray] = (content[ray] - outside) / path[0]
