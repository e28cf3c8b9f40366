"""The true ionosphere's vertical structure, from the E layer to the GNSS orbit.

No shape here is one that the analysis or a retrieval fits, so none is tested against its own assumptions.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats, Integers
from tomo_core.geometry.ellipsoid import MEAN_RADIUS_KM
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.inversion.peaks import F2_RANGE_KM

# Each sunlit layer's peak under a high Sun: density as a share of the E layer's, height and scale in km.
_SUNLIT_LAYERS = ((0.95, 104.0, 6.5), (0.75, 128.0, 16.0), (1.35, 168.0, 36.0))
_AURORA_KM, _AURORA_SCALE_KM = 116.0, 11.0
_NIGHT_E, _NIGHT_VALLEY = 2.5e9, 8e8  # m^-3
# H+ takes over from O+ around this height, over this width.
_TRANSITION_KM = (650.0, 110.0)
_PLASMASPHERE_BASE_KM = 1000.0
_PLASMAPAUSE_WIDTH = 0.35  # Earth radii
# The share of the plasmasphere's density that is left beyond the plasmapause.
_PLASMA_TROUGH = 0.06
# The width of the fountain's arch, in the logarithm of a field line's apex height.
_ARCH_WIDTH = 0.38
# Exponents are held above this, since float32 arithmetic is slow near underflow.
_LEAST_EXPONENT = -30.0


class Column(NamedTuple):
    """What sets the density above a place. Densities are in m^-3 and lengths in km."""

    log_nmf2: Floats
    hmf2: Floats
    bottom_thickness: Floats
    bottom_shape: Floats
    top_scale: Floats
    top_growth: Floats
    overhead_nme: Floats
    cos_zenith: Floats
    auroral_nme: Floats
    magnetic_latitude: Floats  # radians
    arch_gain: Floats  # the logarithm of the density's gain on the field lines that the fountain fills
    arch_apex: Floats
    plasmasphere: Floats  # at its base
    plasmapause: Floats  # Earth radii


@dataclass(frozen=True, eq=False)
class LayeredIonosphere:
    """`maps` holds the fields of `Column` on `grid`."""

    grid: GlobalGrid
    maps: Floats

    def density(
        self, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike, altitude: ArrayLike
    ) -> Floats:
        values = self.grid.interpolate(self.maps, time, latitude, longitude)
        column = Column(*np.moveaxis(values, -1, 0).copy())
        height = np.maximum(np.asarray(altitude, np.float32), 40)
        apex = apex_height(column.magnetic_latitude, height)
        f2 = _f2_layer(column, height) * _fountain(column, apex)
        # Where loss goes with the square of the density, sources add in squares.
        ionosphere = np.sqrt(f2**2 + _squared_lower_layers(column, height))
        return np.asarray(ionosphere + _plasmasphere(column, height, apex), float)


def f2_peak_level(density: Floats, altitude: Floats) -> Integers:
    """The index, on the last axis, of the greatest local maximum in the F region, or else of its greatest
    density. The flank of an auroral E layer may be denser than a thin F2 layer."""
    in_f_region = np.where(altitude >= F2_RANGE_KM[0], density, 0)
    is_peak = np.zeros(density.shape, bool)
    is_peak[..., 1:-1] = (density[..., 1:-1] >= density[..., :-2]) & (density[..., 1:-1] > density[..., 2:])
    peaks = in_f_region * is_peak
    # A density that still rises at the top, below a low orbit, is the F2 layer's too.
    peaks[..., -1] = np.where(density[..., -1] > density[..., -2], in_f_region[..., -1], 0)
    return np.where(peaks.any(-1), peaks.argmax(-1), in_f_region.argmax(-1))


def apex_height(magnetic_latitude: Floats, height: Floats) -> Floats:
    """The km at which a dipole's field line through a point crosses the equator; latitude in radians."""
    return (MEAN_RADIUS_KM + height) / np.maximum(np.cos(magnetic_latitude) ** 2, 1e-3) - MEAN_RADIUS_KM


def _exp(exponent: Floats) -> Floats:
    return np.exp(np.clip(exponent, _LEAST_EXPONENT, -_LEAST_EXPONENT))


def _step(x: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(x / 2)


def _f2_layer(column: Column, height: Floats) -> Floats:
    """IRI's exp(-x^B1) / cosh x below the peak; above it, a Chapman layer whose scale grows with height."""
    x = np.maximum((column.hmf2 - height) / column.bottom_thickness, 1e-6)
    z = np.log1p(column.top_growth * np.maximum(height - column.hmf2, 0) / column.top_scale)
    z /= column.top_growth
    shape = 0.5 * (1 - z - _exp(-z)) - np.exp(column.bottom_shape * np.log(x))
    return _exp(column.log_nmf2 + np.maximum(shape, -20)) / np.cosh(x) * _step((height - 145) / 12)


def _fountain(column: Column, apex: Floats) -> Floats:
    """Plasma moves from low field lines to an arch of higher ones, whose feet are the anomaly's crests."""
    offset = np.log(apex / column.arch_apex) / _ARCH_WIDTH
    return _exp(column.arch_gain * (_exp(-0.5 * offset**2) - 0.6 * _step(-2 * (offset + 1.5))))


def _squared_lower_layers(column: Column, height: Floats) -> Floats:
    """Chapman's production for the E layer, the valley and F1; the aurora; and what is left at night."""
    # The secant of the zenith angle, kept finite through twilight as on a round Earth.
    secant = 25 / np.log1p(_exp(25 * column.cos_zenith + 1))
    sunlit = sum(
        share**2 * _production((height - peak) / scale, secant) for share, peak, scale in _SUNLIT_LAYERS
    )
    aurora = column.auroral_nme**2 * _production((height - _AURORA_KM) / _AURORA_SCALE_KM, 1.0)
    valley = _NIGHT_VALLEY * _step((height - 100) / 4) * _step((260 - height) / 30)
    night = _NIGHT_E * _exp(-0.5 * ((height - 104) / 8) ** 2) + valley
    return column.overhead_nme**2 * sunlit + aurora + night**2


def _production(z: Floats, secant: Floats | float) -> Floats:
    return _exp(1 - z - secant * _exp(-z))


def _plasmasphere(column: Column, height: Floats, apex: Floats) -> Floats:
    """H+ that falls with the cube of the radius, on the field lines within the plasmapause."""
    inside = _step((column.plasmapause - 1 - apex / MEAN_RADIUS_KM) / _PLASMAPAUSE_WIDTH)
    nearness = (MEAN_RADIUS_KM + _PLASMASPHERE_BASE_KM) / (MEAN_RADIUS_KM + height)
    onset = _step((height - _TRANSITION_KM[0]) / _TRANSITION_KM[1]) * _step((height - 250) / 30)
    return column.plasmasphere * nearness**2 * nearness * onset * (_PLASMA_TROUGH + inside)
