"""What is known before an occultation's own rays: the analysis, and how the truth departs from it.

The field's covariance is a sum of four parts, each with a factor that the fit estimates: the gradients of the
F region and of the E region, and the profile's own shape in each. The sizes were set on simulated days.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from tomo_core.arrays import Floats
from tomo_core.inversion.gradient_errors import smooth_modes
from tomo_core.kernels.compiling import kernel
from tomo_core.plane_fit.field import MODES, Points, Projected, correlation, node_altitude
from tomo_core.records.profile import ALTITUDE

PARTS = F_GRADIENTS, E_GRADIENTS, F_SHAPE, E_SHAPE = range(4)
F_REGION_FROM_KM = 150.0

# Standard deviations of ln N, with their correlation lengths in km of height. The F region's are those at an
# error scale of 1. Its gradients also move the layer up and down, by so many km.
_F_GRADIENTS, _HEIGHT_KM, _E_GRADIENTS = (0.06, 250.0), 5.0, (0.08, 40.0)
_F_SHAPE = ((0.1, 150.0), (0.04, 60.0), (0.06, 20.0))
_E_SHAPE = ((0.3, 25.0), (0.04, 8.0))
# Where there is little density, layers of these m^-3 and km can come and go. As a share of the density their
# deviation levels off, or structure in the F region would pass for them.
_VALLEY, _THIN_LAYERS, _MOST_RELATIVE = (1.5e10, 40.0), (3e9, 8.0), 0.45
# Bells in magnetic latitude, as centre and width in degrees.
_ANOMALY_DEG, _OVAL_DEG = (10.0, 14.0), (68.0, 9.0)
# What the anomaly adds to the F region's gradients, and the oval to the E region's gradients and layers.
_ANOMALY_GAIN, _OVAL_GRADIENT_GAIN, _OVAL_LAYER_GAIN = 0.5, 8.0, 3.0
# A factor cannot raise what is zero. So the prior has at least this many m^-3 above the height where the
# ionosphere begins, and in the oval an auroral layer with this density, height and width.
_FLOOR, _BEGINS_KM, _AURORAL_LAYER = 1e9, (96.0, 2.5), (2e10, 120.0, 25.0)
_FLOOR_KM = np.arange(0.0, 300)


@dataclass(frozen=True, eq=False)
class Prior:
    """
    Attributes:
        floor: the least m^-3 at each km of height, up to 300.
        vertical: a square root (node, mode) of the gradients' covariance in height; the first `f_modes` are
            the F region's.
        horizontal: a factor on each horizontal mode; 0 for the uniform one, which is no gradient.
        shapes: (2, node, node), the covariances of the F region's and the E region's shape.
        oval: how far the occultation lies within the auroral oval, from 0 to 1.
    """

    floor: Floats
    vertical: Floats
    f_modes: int
    horizontal: Floats
    shapes: Floats
    oval: float

    @property
    def nodes(self) -> int:
        return len(self.vertical)

    def density(self, analysed: Floats, altitude: Floats) -> Floats:
        """The density at x = 0, in m^-3, from the analysis's at these km."""
        return _floored(analysed, altitude, self.floor)

    def project(self, points: Points, weights: Floats) -> Projected:
        """The derivatives of each row's sum of `weights` times the field."""
        return points.project(weights, self.vertical, self.horizontal)

    def f_gradients(self, rows: Projected) -> Floats:
        """A square root of the covariance that the F region's gradients give the rows."""
        return rows.gradients.reshape(len(rows.uniform), -1)[:, : self.f_modes * MODES]

    def covariances(self, rows: Projected, parts: Floats) -> None:
        """Fill `parts` with the covariance that each of the `PARTS` gives the rows."""
        gradients, split = rows.gradients.reshape(len(rows.uniform), -1), self.f_modes * MODES
        for part, root in ((F_GRADIENTS, gradients[:, :split]), (E_GRADIENTS, gradients[:, split:])):
            np.matmul(root, root.T, out=parts[part])
        np.matmul(rows.uniform @ self.shapes, rows.uniform.T, out=parts[F_SHAPE : E_SHAPE + 1])

    def covariance(self, one: Projected, others: Sequence[Projected], factors: Floats) -> list[Floats]:
        """Between the rows of `one` and those of each other, with these `factors` on the `PARTS`."""
        by_mode = np.where(
            np.arange(self.vertical.shape[1]) < self.f_modes, factors[F_GRADIENTS], factors[E_GRADIENTS]
        )
        gradients = (one.gradients * by_mode[:, None]).reshape(len(one.uniform), -1)
        uniform = one.uniform @ (factors[F_SHAPE] * self.shapes[0] + factors[E_SHAPE] * self.shapes[1])
        return [
            gradients @ each.gradients.reshape(len(each.uniform), -1).T + uniform @ each.uniform.T
            for each in others
        ]

    def coefficients(self, rows: Projected, weights: Floats, factors: Floats) -> Floats:
        """B J' `weights` as (node, mode): J is the Jacobian of `rows`, B the covariance with `factors`."""
        gradients = weights @ rows.gradients.reshape(weights.size, -1)
        roots = self.vertical, self.f_modes, self.horizontal, self.shapes
        return _coefficients(gradients, weights @ rows.uniform, factors, *roots)


@kernel
def _coefficients(
    gradients: Floats,
    uniform: Floats,
    factors: Floats,
    vertical: Floats,
    f_modes: int,
    horizontal: Floats,
    shapes: Floats,
) -> Floats:
    coefficients, row = np.empty((len(vertical), MODES), np.float32), np.empty(MODES)
    for node in range(len(vertical)):
        row.fill(0)
        for height_mode in range(vertical.shape[1]):
            size = (
                vertical[node, height_mode] * factors[F_GRADIENTS if height_mode < f_modes else E_GRADIENTS]
            )
            for mode in range(MODES):
                row[mode] += size * gradients[np.uint64(height_mode * MODES + mode)]
        for mode in range(MODES):
            coefficients[node, mode] = row[mode] * horizontal[mode]
        shape = 0.0
        for other in range(uniform.size):
            covariance = factors[F_SHAPE] * shapes[0, node, other] + factors[E_SHAPE] * shapes[1, node, other]
            shape += covariance * uniform[other]
        coefficients[node, 0] = shape
    return coefficients


def prior_of(nodes: int, analysed_on_track: Floats, magnetic_latitude: float) -> Prior:
    """For an occultation at this latitude in degrees, where the analysis has these m^-3 on `ALTITUDE`."""
    anomaly, oval = (_bell(abs(magnetic_latitude), *zone) for zone in (_ANOMALY_DEG, _OVAL_DEG))
    fixed, (least, auroral) = _by_height(nodes), _floors()
    floor = least + oval * auroral
    expected = _floored(np.interp(fixed.altitude, ALTITUDE, analysed_on_track), fixed.altitude, floor) + 1e7
    slope = (fixed.derivative @ np.log(expected + _FLOOR)).clip(-0.02, 0.04)
    f_gradients = np.column_stack([fixed.f_gradients, _HEIGHT_KM * fixed.in_f * slope])
    vertical = np.hstack(
        [(1 + _ANOMALY_GAIN * anomaly) * f_gradients, (1 + _OVAL_GRADIENT_GAIN * oval) * fixed.e_gradients]
    )
    shapes = fixed.shapes.copy()
    for (density, _), layers in zip((_VALLEY, _THIN_LAYERS), fixed.layers, strict=True):
        relative = 1 / np.hypot(expected / (density * (1 + _OVAL_LAYER_GAIN * oval)), 1 / _MOST_RELATIVE)
        shapes[1] += relative[:, None] * relative * layers
    horizontal = (np.arange(MODES) > 0).astype(np.float32)
    return Prior(floor, vertical.astype(np.float32), f_gradients.shape[1], horizontal, shapes, oval)


def _floored(analysed: Floats, altitude: Floats, floor: Floats) -> Floats:
    least = floor.take((altitude + 0.5).astype(np.intp), mode="clip")
    return np.sqrt(np.square(analysed, dtype=float) + least * least)


def _bell(value: float, centre: float, width: float) -> float:
    return float(np.exp(-0.5 * ((value - centre) / width) ** 2))


@cache
def _floors() -> tuple[Floats, Floats]:
    """The floor of every latitude, and what the oval adds."""
    begun, (density, height, width) = expit((_FLOOR_KM - _BEGINS_KM[0]) / _BEGINS_KM[1]), _AURORAL_LAYER
    return _FLOOR * begun, density * begun * np.exp(-0.5 * ((_FLOOR_KM - height) / width) ** 2)


class _ByHeight(NamedTuple):
    """What depends on the nodes' heights alone. `derivative` is the matrix of d/dh, and `layers` correlate
    the valley, and thin layers."""

    altitude: Floats
    derivative: Floats
    in_f: Floats
    f_gradients: Floats
    e_gradients: Floats
    shapes: Floats
    layers: tuple[Floats, Floats]


@cache
def _by_height(nodes: int) -> _ByHeight:
    altitude = node_altitude(np.arange(nodes))
    in_f = expit((altitude - F_REGION_FROM_KM) / 12).round(12)
    in_valley = expit((altitude - 90) / 4) * expit((260 - altitude) / 30).round(12)

    def covariance(share: Floats, *scales: tuple[float, float]) -> Floats:
        parts = (
            deviation**2 * correlation(altitude[:, None] - altitude, length) for deviation, length in scales
        )
        return np.asarray(share[:, None] * share * sum(parts))

    return _ByHeight(
        altitude,
        np.gradient(np.eye(nodes), axis=0) / np.gradient(altitude)[:, None],
        in_f,
        _F_GRADIENTS[0] * in_f[:, None] * smooth_modes(altitude, _F_GRADIENTS[1], 1000.0),
        _E_GRADIENTS[0] * (1 - in_f[:, None]) * smooth_modes(altitude, _E_GRADIENTS[1], 200.0),
        np.array([covariance(in_f, *_F_SHAPE), covariance(1 - in_f, *_E_SHAPE)]),
        (covariance(in_valley, (1.0, _VALLEY[1])), covariance(1 - in_f, (1.0, _THIN_LAYERS[1]))),
    )
