"""An ionosphere given by maps of a few profile parameters: the form of the climatology and the analysis.

The F2 layer has the shape of NeQuick and PyIRI: an Epstein layer, NmF2 sech^2((h - hmF2) / 2B), whose
thickness B is constant below the peak and grows with height above it. Four Gaussian bulges on its flanks
let it depart from that shape. A Gaussian ledge stands for the F1 layer and the valley, a Chapman layer
for the E region, and a power of the radius for the light ions of the plasmasphere. Every parameter is a
logarithm, so any values give a positive density.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats, Integers
from tomo_core.geometry.ellipsoid import MEAN_RADIUS_KM
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.kernels.compiling import kernel
from tomo_core.kernels.lanes import (
    BLOCK,
    WIDTH,
    Lanes,
    block_row,
    by_point,
    clip,
    exp,
    fill_block,
    padded,
    store,
    where_above,
)

HMF2_FLOOR_KM = 120.0
_MAX_GROWTH = 100.0
_LEDGE_KM, _LEDGE_WIDTH_KM = 185.0, 52.0
_E_KM, _E_SCALE_KM = 110.0, 9.0
# Downward, chemistry takes over from transport: each layer fades around this height, over this width.
_F2_FADE_KM, _LEDGE_FADE_KM = (180.0, 18.0), (125.0, 9.0)
# The bulges' centres and widths, in thicknesses B from the peak.
_BULGES = ((-4.5, 1.5), (-1.8, 0.9), (1.5, 0.8), (3.5, 1.0))
# Upward, the F2 layer ends around this height, where its formula would level off.
_F2_END_KM = 2500.0
# In m^-3 at the Earth's radius. Falling as its cube, light ions then have 1 TECU above a usual F2 layer.
_LIGHT_IONS = 4.15e9
# The true peak is sought at these distances from the parameter's height, and above the F1 ledge's centre.
_PEAK_SEARCH_KM, _LOWEST_F2_KM = np.arange(-120.0, 161, 20), 190.0
_CHUNK_PROFILES = 2000


class Parameter(IntEnum):
    """The components of a parameter field, each a natural logarithm."""

    NMF2 = 0  # m^-3
    HMF2 = 1  # km above HMF2_FLOOR_KM
    BOTTOM = 2  # thickness, km
    TOP = 3  # thickness at the peak, km
    GROWTH = 4  # of the top's thickness, km per km
    LEDGE = 5  # m^-3
    NME = 6  # m^-3
    PLASMASPHERE = 7  # TECU in a column, up to the GNSS orbit
    FOOT = 8  # the factors of the bulges, from the lowest up
    LOWER_FLANK = 9
    UPPER_FLANK = 10
    TAIL = 11


COMPONENTS = len(Parameter)


@dataclass(frozen=True, eq=False)
class ParametricIonosphere:
    grid: GlobalGrid
    parameters: Floats

    def density(
        self, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike, altitude: ArrayLike
    ) -> Floats:
        return profile_density(self.grid.interpolate(self.parameters, time, latitude, longitude), altitude)

    def f2_layer(self, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Floats, Floats]:
        """The F2 peak's density (m^-3) and height (km)."""
        values = np.exp(self.grid.interpolate(self._peaks, time, latitude, longitude), dtype=float)
        return values[..., 0], values[..., 1]

    @cached_property
    def _peaks(self) -> Floats:
        return np.log(f2_peaks(self.parameters))


def f2_peaks(parameters: Floats) -> Floats:
    """Density (m^-3) and height (km) on a last axis, of the true peaks, which bulges and ledge move."""
    flat = parameters.reshape(-1, len(Parameter))
    chunks = np.array_split(flat, 1 + len(flat) // _CHUNK_PROFILES)
    return np.concatenate([_f2_peaks(each) for each in chunks]).reshape(*parameters.shape[:-1], 2)


def _f2_peaks(parameters: Floats) -> Floats:
    nominal = np.exp(parameters[:, Parameter.HMF2]) + HMF2_FLOOR_KM
    tried = np.maximum(nominal + _PEAK_SEARCH_KM[:, None], _LOWEST_F2_KM)
    height = np.take_along_axis(tried, profile_density(parameters, tried).argmax(axis=0)[None], 0)[0]
    for step in (12.0, 4.0):
        below, at, above = profile_density(parameters, height + step * np.array([[-1], [0], [1]]))
        bend = np.maximum(2 * at - below - above, 1e-6 * at)
        height = height + step * np.clip((above - below) / (2 * bend), -1, 1)
    return np.stack([profile_density(parameters, height), height], -1)


def profile_density(parameters: Floats, altitude: ArrayLike) -> Floats:
    """In m^-3, for `parameters` (on the last axis) and `altitude`, which broadcast."""
    return _evaluated(parameters, altitude, 1)[0]


def profile_sensitivity(parameters: Floats, altitude: ArrayLike) -> tuple[Floats, Floats]:
    """The density, and its derivatives by the parameters on a new first axis."""
    values = _evaluated(parameters, altitude, 1 + COMPONENTS)
    return values[0], values[1:]


def density_and_sensitivity(parameters: Floats, altitude: ArrayLike) -> Floats:
    """For kernels: a row of the density and one of each derivative, with the points flattened and padded."""
    return _profiles(*by_point(parameters, altitude)[:3], 1 + COMPONENTS)


def f2_end(altitude: ArrayLike) -> Floats:
    """The factor by which the F2 layer ends upward."""
    return np.asarray(np.exp(-(np.divide(altitude, _F2_END_KM) ** 3)))


def plasmasphere_shape(altitude: ArrayLike) -> Floats:
    """Far above the F2 layer, the density in m^-3 of a plasmasphere with about 1 TECU in its column."""
    return np.asarray(_LIGHT_IONS * (MEAN_RADIUS_KM / np.add(MEAN_RADIUS_KM, altitude)) ** 3)


def _evaluated(parameters: Floats, altitude: ArrayLike, count: int) -> Floats:
    """The first `count` of the density and its derivatives, on a new first axis."""
    table, rows, height, shape = by_point(parameters, altitude)
    values = _profiles(table, rows, height, count)
    return values[:, : rows.size].reshape(count, *shape)


@kernel
def _profiles(table: Floats, rows: Integers, altitude: Floats, count: int) -> Floats:
    size = padded(rows.size)
    values, block = np.empty((count, size), np.float32), np.zeros((COMPONENTS + 1, BLOCK), np.float32)
    for start in range(0, size, BLOCK):
        for point in range(0, fill_block(block, table, rows, altitude, start), WIDTH):
            terms = _density_and_derivatives(block, point)
            store(values, start + point, terms[0])
            for k in range(1, count):
                store(values, k * size + start + point, terms[k])
    return values


@kernel
def _density_and_derivatives(block: Floats, point: int) -> tuple[Lanes, ...]:
    """At the points from `point` on of a `block`; the derivatives are in the order of `Parameter`."""
    peak, top = _value(block, Parameter.HMF2, point), _value(block, Parameter.TOP, point)
    growth, bottom = _value(block, Parameter.GROWTH, point), _value(block, Parameter.BOTTOM, point)
    height = clip(block_row(block, COMPONENTS, point), 40, np.inf)
    offset = height - HMF2_FLOOR_KM - peak
    above = where_above(offset, 0, 1, 0)
    rise = growth * offset * above
    saturation = rise / (_MAX_GROWTH * top + rise)
    thickness = where_above(offset, 0, top * (1 + _MAX_GROWTH * saturation), bottom)
    z = offset / thickness

    foot, foot_size, foot_slope = _bulge(z, block_row(block, Parameter.FOOT, point), _BULGES[0])
    lower, lower_size, lower_slope = _bulge(z, block_row(block, Parameter.LOWER_FLANK, point), _BULGES[1])
    upper, upper_size, upper_slope = _bulge(z, block_row(block, Parameter.UPPER_FLANK, point), _BULGES[2])
    tail, tail_size, tail_slope = _bulge(z, block_row(block, Parameter.TAIL, point), _BULGES[3])
    decay = _exp_down(where_above(z, 0, z, 0 - z))
    half, end = 1 / (1 + decay), height * (1 / _F2_END_KM)
    f2 = _value(block, Parameter.NMF2, point) * exp(foot_size + lower_size + upper_size + tail_size)
    f2 *= 4 * decay * half * half * _fade(height, _F2_FADE_KM) * _exp_down(end * end * end)

    ledge = _value(block, Parameter.LEDGE, point) * _fade(height, _LEDGE_FADE_KM)
    ledge *= _bell(height, _LEDGE_KM, _LEDGE_WIDTH_KM)
    e_height = clip((height - _E_KM) * (1 / _E_SCALE_KM), -4, 50)
    e = _value(block, Parameter.NME, point) * exp(0.5 * (1 - e_height - exp(0 - e_height)))
    # Light ions set in as tanh^8, while the Epstein layer fades. A fixed height would give a second peak.
    tanh, falling = (1 - decay) * half, MEAN_RADIUS_KM / (MEAN_RADIUS_KM + height)
    light = _value(block, Parameter.PLASMASPHERE, point) * _LIGHT_IONS * above * falling * falling * falling
    square = tanh * tanh
    light *= square * square * square * tanh
    light_slope = 4 * light * (1 - square)
    light *= tanh

    f2_slope = f2 * (tanh * (1 - 2 * above) + foot_slope + lower_slope + upper_slope + tail_slope)
    by_offset = (f2_slope + light_slope) / thickness
    by_thickness = 0 - by_offset * z
    by_rise = by_thickness * (1 - saturation) * (1 - saturation)
    return (
        f2 + ledge + e + light,
        f2,
        0 - peak * (by_offset + by_rise * growth * above),
        by_thickness * thickness * (1 - above),
        by_thickness * thickness * above - by_rise * rise,
        by_rise * rise,
        ledge,
        e,
        light,
        f2 * foot,
        f2 * lower,
        f2 * upper,
        f2 * tail,
    )


@kernel
def _value(block: Floats, parameter: int, point: int) -> Lanes:
    return exp(block_row(block, parameter, point))


@kernel
def _bulge(z: Lanes, size: Lanes, place: tuple[float, float]) -> tuple[Lanes, Lanes, Lanes]:
    """Its shape, what it adds to the density's logarithm, and the derivative of that by `z`."""
    centre, width = place
    shape = _bell(z, centre, width * 2**0.5)
    return shape, size * shape, size * shape * (centre - z) * (1 / width**2)


@kernel
def _exp_down(exponent: Lanes) -> Lanes:
    """exp(-exponent), held above float32's subnormal numbers, which are slow."""
    return exp(0 - where_above(exponent, 25, 25, exponent))


@kernel
def _bell(values: Lanes, centre: float, width: float) -> Lanes:
    distance = (values - centre) * (1 / width)
    return _exp_down(distance * distance)


@kernel
def _fade(height: Lanes, place: tuple[float, float]) -> Lanes:
    """Rises from 0 to 1 around a centre, over a width."""
    return 1 / (1 + _exp_down((height - place[0]) * (1 / place[1])))
