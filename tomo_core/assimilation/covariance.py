"""The background's error covariance B, as a square root U with B = U U^T.

Errors of the profile parameters are a sum of independent patterns. Each has Gaussian correlations in time,
magnetic latitude and longitude, and either stays over the ground or moves west with the Sun. U is never
formed: it is a few eigenvectors in time and latitude, times Fourier modes in longitude.
"""

import threading
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from tomo_core.arrays import Floats, Integers
from tomo_core.assimilation.correlations import MAGNETIC_GRID, Factors, Pattern
from tomo_core.geometry.ellipsoid import wrap_longitude
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.geometry.magnetic import magnetic_latitude, magnetic_longitude
from tomo_core.geometry.timescales import HOUR_S
from tomo_core.kernels.compiling import kernel
from tomo_core.models.parametric import COMPONENTS, Parameter

_NMF2 = int(Parameter.NMF2)


class BackgroundErrors:
    """U and its adjoint, between a flat control vector and the state (latitude, longitude, time, parameter).

    `mixing` has for each pattern a square root (control component, parameter) of its covariance between the
    parameters. It starts with the deviations alone, and may be changed, except for a parameter without
    one. `nmf2_factors` (latitude, longitude, time) multiplies the deviations of NmF2.
    """

    def __init__(
        self,
        patterns: Sequence[Pattern],
        grid: GlobalGrid,
        year: int,
        nmf2_factors: Floats | float = 1.0,
    ) -> None:
        self.shape = (*grid.shape[1:], grid.times, COMPONENTS)
        self.mixing = [
            np.diag(each.deviation)[np.flatnonzero(each.deviation)].astype(np.float32) for each in patterns
        ]
        self.factors = [Factors(pattern, (grid.time - grid.start) / HOUR_S) for pattern in patterns]
        self._ends = np.cumsum([np.prod(each.shape) for each in self.factors])
        alike = defaultdict(list)
        for parameter in range(COMPONENTS):
            if varying := tuple(index for index, each in enumerate(patterns) if each.deviation[parameter]):
                alike[varying].append(parameter)
        self._syntheses = [
            _Synthesis(parameters, {index: self.factors[index] for index in indices}, grid.times)
            for indices, parameters in alike.items()
        ]
        self._varied = np.concatenate(list(alike.values()))
        self._nmf2_factors = np.full(self.shape[:3], nmf2_factors, np.float32).reshape(-1, grid.times)
        self._to_geographic = _to_geographic(grid, year)
        self._magnetic = _Scratch(*MAGNETIC_GRID.shape[1:], self._varied.size * grid.times)

    @property
    def size(self) -> int:
        return int(self._ends[-1])

    def by_magnetic_latitude(self, values: Floats) -> Floats:
        """The sums of a map's `values` at each latitude of the patterns' grid."""
        (corners, weights), (rows, columns) = self._to_geographic, MAGNETIC_GRID.shape[1:]
        shares = (weights * values.reshape(-1, 1)).ravel()
        return np.asarray(np.bincount(corners.ravel() // columns, shares, rows), float)

    def parts(self, control: np.ndarray) -> list[np.ndarray]:
        """Views of each pattern's share of `control`: (wave, latitude mode, time mode, component)."""
        parts = np.split(control, self._ends[:-1])
        return [part.reshape(each.shape) for part, each in zip(parts, self.factors, strict=True)]

    def field(self, control: Floats) -> Floats:
        """U times `control`."""
        parts = self.parts(control.astype(np.float32, copy=False))
        for synthesis, magnetic in self._shares():
            synthesis.forward(parts, self.mixing, magnetic)
        field = np.empty(self.shape, np.float32)
        _interpolate(*self._both_grids(field), *self._to_geographic, self._nmf2_factors, self._varied)
        return field

    def control(self, field: Floats) -> Floats:
        """U^T times `field`."""
        field = np.ascontiguousarray(field, np.float32)
        _spread(*self._both_grids(field), *self._to_geographic, self._nmf2_factors, self._varied)
        control = np.zeros(self.size, np.float32)
        for synthesis, share in self._shares():
            synthesis.add_adjoint(share, self.mixing, self.parts(control))
        return control

    def _both_grids(self, field: Floats) -> tuple[Floats, Floats]:
        """Views with a row for each node: the magnetic grid's values, and the `field`."""
        magnetic = self._magnetic.values
        return magnetic.reshape(-1, magnetic.shape[2]), field.reshape(-1, *self.shape[2:])

    def _shares(self) -> Iterator[tuple["_Synthesis", Floats]]:
        """Each with its part of the magnetic grid's values (latitude, longitude, parameter x time)."""
        ends = np.cumsum([each.width for each in self._syntheses])
        return zip(self._syntheses, np.split(self._magnetic.values, ends[:-1], axis=2), strict=True)


class _Scratch(threading.local):
    """An array for each thread, kept between calls: fresh memory would cost as much as the arithmetic."""

    def __init__(self, *shape: int) -> None:
        self.values = np.zeros(shape, np.float32)


class _Synthesis:
    """From the control vector to the magnetic grid, for `parameters` that the same patterns vary.

    The finest pattern takes most of the work, and varies only a few. `factors` are by the pattern's index.
    """

    def __init__(self, parameters: Sequence[int], factors: Mapping[int, Factors], times: int) -> None:
        self._parameters, self._factors, self._times = parameters, factors, times
        self.width = len(parameters) * times
        waves = max(each.shape[0] for each in factors.values())
        # (wave, latitude, mode), the modes of all patterns side by side.
        self._latitude = np.concatenate(
            [
                np.pad(each.latitude, ((0, waves - each.shape[0]), (0, 0), (0, 0)))
                for each in factors.values()
            ],
            2,
        )
        # Broad patterns have few waves, so each wave needs only the modes from this one on.
        self._first = [int(np.flatnonzero(each.any(axis=0))[0]) for each in self._latitude]
        angle = np.outer(np.radians(MAGNETIC_GRID.longitude), np.arange(waves))
        self._waves = np.stack([np.cos(angle), -np.sin(angle)], -1).reshape(len(angle), -1).astype(np.float32)
        self._modes = _Scratch(waves, 2, self._latitude.shape[2], self.width)
        self._spectrum = _Scratch(waves, 2, self._latitude.shape[1], self.width)

    def forward(self, parts: Sequence[Floats], mixing: Sequence[Floats], magnetic: Floats) -> None:
        modes, spectrum = self._modes.values, self._spectrum.values
        for index, time, own in self._patterns():
            mixed = parts[index].reshape(-1, len(mixing[index])) @ mixing[index][:, self._parameters]
            rows = mixed.reshape(*parts[index].shape[:3], -1).swapaxes(2, 3)
            np.matmul(rows.reshape(len(time), 1, -1, time.shape[2]), time, out=own)
        for wave, first in enumerate(self._first):
            np.matmul(self._latitude[wave, :, first:], modes[wave, :, first:], out=spectrum[wave])
        np.matmul(self._waves, self._by_latitude(), out=magnetic)

    def add_adjoint(self, magnetic: Floats, mixing: Sequence[Floats], parts: Sequence[Floats]) -> None:
        modes, spectrum = self._modes.values, self._spectrum.values
        np.matmul(self._waves.T, magnetic, out=self._by_latitude())
        for wave, first in enumerate(self._first):
            np.matmul(self._latitude[wave, :, first:].T, spectrum[wave], out=modes[wave, :, first:])
        for index, time, own in self._patterns():
            rows = (own @ time.swapaxes(2, 3)).sum(axis=1).reshape(*parts[index].shape[:2], -1, time.shape[2])
            mixed = rows.swapaxes(2, 3).reshape(-1, len(self._parameters))
            parts[index][...] += (mixed @ mixing[index][:, self._parameters].T).reshape(parts[index].shape)

    def _patterns(self) -> Iterator[tuple[int, Floats, Floats]]:
        """The index, the factor in time, and a view (wave, cosine or sine, mode x parameter, time)."""
        first = 0
        for index, factors in self._factors.items():
            waves, rows = factors.shape[:2]
            own = self._modes.values[:waves, :, first : first + rows]
            yield index, factors.time, own.reshape(waves, 2, -1, self._times, copy=False)
            first += rows

    def _by_latitude(self) -> Floats:
        return self._spectrum.values.reshape(self._waves.shape[1], -1, self.width).swapaxes(0, 1)


def _to_geographic(grid: GlobalGrid, year: int) -> tuple[Integers, Floats]:
    """For each node of one map of `grid`: the four magnetic nodes around it, and their weights."""
    latitude, longitude = (values.ravel() for values in grid.mesh())
    magnetic = magnetic_latitude(latitude, longitude, year)
    _, row, column = MAGNETIC_GRID.locate(0.0, magnetic, _pattern_longitude(latitude, longitude, year)).T
    _, rows, columns = MAGNETIC_GRID.shape
    south, west = np.clip(row.astype(int), 0, rows - 2), column.astype(int)
    corners = [(south + north, west + east) for north in (0, 1) for east in (0, 1)]
    weights = np.stack([(1 - np.abs(row - y)) * (1 - np.abs(column - x)) for y, x in corners], -1)
    return np.stack([y * columns + x % columns for y, x in corners], -1).astype(np.uint32), weights.astype(
        np.float32
    )


@kernel
def _interpolate(
    magnetic: Floats, field: Floats, corners: Integers, weights: Floats, factors: Floats, varied: Integers
) -> None:
    """From rows of the `varied` parameters' times on the magnetic grid to the state; `factors` on NmF2."""
    times = field.shape[1]
    value = np.zeros((varied.size + 1) * times, np.float32)
    series = np.full(COMPONENTS, varied.size * times, np.uint64)  # The zeros at the end, if it is not varied.
    for index in range(varied.size):
        series[varied[index]] = index * times
    for node in range(len(field)):
        (a, b, c, d), (p, q, r, s) = corners[node], weights[node]
        for k in range(magnetic.shape[1]):
            value[k] = p * magnetic[a, k] + q * magnetic[b, k] + r * magnetic[c, k] + s * magnetic[d, k]
        for time in range(np.uint64(times)):
            value[series[_NMF2] + time] *= factors[node, time]
        for time in range(np.uint64(times)):
            for parameter in range(COMPONENTS):
                field[node, time, parameter] = value[series[parameter] + time]


@kernel
def _spread(
    magnetic: Floats, field: Floats, corners: Integers, weights: Floats, factors: Floats, varied: Integers
) -> None:
    """The adjoint of `_interpolate`."""
    times, is_begun = field.shape[1], np.zeros(len(magnetic), np.bool_)
    value = np.zeros((varied.size + 1) * times, np.float32)
    series = np.full(COMPONENTS, varied.size * times, np.uint64)
    for index in range(varied.size):
        series[varied[index]] = index * times
    for node in range(len(field)):
        for time in range(np.uint64(times)):
            for parameter in range(COMPONENTS):
                value[series[parameter] + time] = field[node, time, parameter]
        for time in range(np.uint64(times)):
            value[series[_NMF2] + time] *= factors[node, time]
        for corner in range(4):
            row, weight = corners[node, corner], weights[node, corner]
            if not is_begun[row]:  # Emptied only now, so that the row is fetched from memory once.
                magnetic[row].fill(0)
                is_begun[row] = True
            for k in range(magnetic.shape[1]):
                magnetic[row, k] += weight * value[k]
    for row in range(len(magnetic)):
        if not is_begun[row]:
            magnetic[row].fill(0)


def _pattern_longitude(latitude: Floats, longitude: Floats, year: int) -> Floats:
    """Magnetic longitude, turned so that it agrees with the geographic one on average."""
    magnetic = magnetic_longitude(latitude, longitude, year)
    return wrap_longitude(magnetic - 72.0)
