"""An ionosphere given by maps of a few profile parameters: the form of the climatology and the analysis.

The F2 layer has the shape of NeQuick and PyIRI: an Epstein layer, NmF2 sech^2((h - hmF2) / 2B), whose
thickness B is constant below the peak and grows with height above it. Four Gaussian bulges on its flanks
let it depart from that shape. A Gaussian ledge stands for the F1 layer and the valley, a Chapman layer
for the E region, and a power of the radius for the light ions of the plasmasphere. Every parameter is a
logarithm, so any values give a positive density.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.geometry.ellipsoid import MEAN_RADIUS_KM
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.models.ionosphere import GNSS_ALTITUDE_KM
from tomo_core.units import TECU_PER_DENSITY_KM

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
# Light ions take over around this height, over this width, and fall off as the radius to this power.
_PLASMASPHERE_FADE_KM, _PLASMASPHERE_POWER = (700.0, 120.0), 3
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
    return _Terms(parameters, altitude).density


def profile_sensitivity(parameters: Floats, altitude: ArrayLike) -> tuple[Floats, Floats]:
    """The density, and its derivatives by the parameters on a new first axis."""
    terms = _Terms(parameters, altitude)
    derivatives = np.empty((len(Parameter), *terms.f2.shape), np.float32)
    slope = -np.tanh(terms.z / 2)
    for index, (bulge, size, (centre, width)) in enumerate(
        zip(terms.bulges, terms.sizes, _BULGES, strict=True)
    ):
        slope -= size * bulge * (terms.z - centre) / width**2
        derivatives[Parameter.FOOT + index] = terms.f2 * bulge
    by_z = terms.f2 * slope
    by_thickness = -by_z * terms.z / terms.thickness
    by_rise = by_thickness * (1 - terms.saturation) ** 2
    derivatives[Parameter.NMF2] = terms.f2
    derivatives[Parameter.HMF2] = -terms.peak * (
        by_z / terms.thickness + by_rise * terms.growth * terms.above
    )
    derivatives[Parameter.BOTTOM] = by_thickness * terms.thickness * ~terms.above
    derivatives[Parameter.GROWTH] = by_rise * terms.rise
    derivatives[Parameter.TOP] = by_thickness * terms.thickness * terms.above - by_rise * terms.rise
    derivatives[Parameter.LEDGE] = terms.ledge
    derivatives[Parameter.NME] = terms.e
    derivatives[Parameter.PLASMASPHERE] = terms.plasmasphere
    return terms.density, derivatives


def plasmasphere_shape(altitude: Floats) -> Floats:
    """The density in m^-3 of a plasmasphere with 1 TECU in its column."""
    return _light_ions(altitude) / _light_ion_content()


def _light_ions(altitude: Floats) -> Floats:
    falling = MEAN_RADIUS_KM / (MEAN_RADIUS_KM + altitude)
    # Squared, so that nothing is left in the E region.
    return _fade(altitude, *_PLASMASPHERE_FADE_KM) ** 2 * falling**_PLASMASPHERE_POWER


@cache
def _light_ion_content() -> float:
    altitude = np.geomspace(60, GNSS_ALTITUDE_KM, 1000)
    return float(np.trapezoid(_light_ions(altitude), altitude)) * TECU_PER_DENSITY_KM


class _Terms:
    """The four layers, and the intermediate values that their derivatives need."""

    def __init__(self, parameters: Floats, altitude: ArrayLike) -> None:
        logarithms = np.ascontiguousarray(np.moveaxis(parameters, -1, 0))
        nmf2, self.peak, bottom, top, self.growth, ledge, nme, light = np.exp(logarithms[: Parameter.FOOT])
        height = np.maximum(np.asarray(altitude, dtype=parameters.dtype), 40)
        offset = height - HMF2_FLOOR_KM - self.peak
        self.above = offset > 0
        self.rise = self.growth * np.maximum(offset, 0)
        self.saturation = self.rise / (_MAX_GROWTH * top + self.rise)
        self.thickness = np.where(self.above, top * (1 + _MAX_GROWTH * self.saturation), bottom)
        self.z = offset / self.thickness
        self.sizes = logarithms[Parameter.FOOT :]
        self.bulges = [_bell(self.z, centre, width * 2**0.5) for centre, width in _BULGES]
        decay = _exp_down(np.abs(self.z))
        epstein = 4 * decay / (1 + decay) ** 2
        ends = _fade(height, *_F2_FADE_KM) * _exp_down((height / _F2_END_KM) ** 2 * (height / _F2_END_KM))
        bulging = np.exp(sum(size * bulge for size, bulge in zip(self.sizes, self.bulges, strict=True)))
        self.f2 = nmf2 * epstein * ends * bulging
        self.ledge = ledge * _fade(height, *_LEDGE_FADE_KM) * _bell(height, _LEDGE_KM, _LEDGE_WIDTH_KM)
        e_height = np.clip((height - _E_KM) / _E_SCALE_KM, -4.0, 50)
        self.e = nme * np.exp(0.5 * (1 - e_height - np.exp(-e_height)))
        self.plasmasphere = light * plasmasphere_shape(height)
        self.density = self.f2 + self.ledge + self.e + self.plasmasphere


def _exp_down(exponent: Floats) -> Floats:
    """exp(-exponent), held above float32's subnormal numbers, which are slow."""
    return np.exp(-np.minimum(exponent, 25))


def _bell(values: Floats, centre: float, width: float) -> Floats:
    return _exp_down(((values - centre) / width) ** 2)


def _fade(height: Floats, centre: float, width: float) -> Floats:
    return 1 / (1 + _exp_down((height - centre) / width))
