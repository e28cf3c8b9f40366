"""An ionosphere given by maps of a few profile parameters: the form of the climatology and the analysis.

The F2 layer has the shape of NeQuick and PyIRI: an Epstein layer, NmF2 sech^2((h - hmF2) / 2B), whose
thickness B is constant below the peak and grows with height above it. A Gaussian ledge stands for the
F1 layer and the valley, and a Chapman layer for the E region. Every parameter is a logarithm, so any
values give a positive density.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.geometry.grid import GlobalGrid

HMF2_FLOOR_KM = 120.0
_MAX_GROWTH = 100.0
_LEDGE_KM, _LEDGE_WIDTH_KM = 185.0, 52.0
_E_KM, _E_SCALE_KM = 110.0, 9.0
# Downward, chemistry takes over from transport: each layer fades around this height, over this width.
_F2_FADE_KM, _LEDGE_FADE_KM = (180.0, 18.0), (125.0, 9.0)


class Parameter(IntEnum):
    """The components of a parameter field, each a natural logarithm."""

    NMF2 = 0  # m^-3
    HMF2 = 1  # km above HMF2_FLOOR_KM
    BOTTOM = 2  # thickness, km
    TOP = 3  # thickness at the peak, km
    GROWTH = 4  # of the top's thickness, km per km
    LEDGE = 5  # m^-3
    NME = 6  # m^-3
    ABOVE = 7  # TECU that a VTEC map holds beyond this profile: the plasmasphere, and the map's bias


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
        """Logarithms of the true peaks, which the ledge and the fading move where the layer is low."""
        height = np.exp(self.parameters[..., Parameter.HMF2]) + HMF2_FLOOR_KM
        for step in (12.0, 6.0, 3.0):
            below, at, above = (profile_density(self.parameters, height + side * step) for side in (-1, 0, 1))
            bend = np.maximum(2 * at - below - above, 1e-6 * at)
            height = height + step * np.clip((above - below) / (2 * bend), -1, 1)
        return np.log(np.stack([profile_density(self.parameters, height), height], -1))


def profile_density(parameters: Floats, altitude: ArrayLike) -> Floats:
    """The density of profiles with `parameters` (on the last axis) at `altitude`; the two broadcast."""
    terms = _Terms(parameters, altitude)
    return terms.f2 + terms.ledge + terms.e


def profile_sensitivity(parameters: Floats, altitude: ArrayLike) -> tuple[Floats, Floats]:
    """The density, and its derivatives by the parameters on a last axis."""
    terms = _Terms(parameters, altitude)
    by_z = -terms.f2 * np.tanh(terms.z / 2)
    by_thickness = -by_z * terms.z / terms.thickness
    by_rise = by_thickness * (1 - terms.saturation) ** 2
    derivatives = np.zeros((*terms.f2.shape, len(Parameter)), np.float32)
    derivatives[..., Parameter.NMF2] = terms.f2
    derivatives[..., Parameter.HMF2] = -terms.peak * (
        by_z / terms.thickness + by_rise * terms.growth * terms.above
    )
    derivatives[..., Parameter.BOTTOM] = by_thickness * terms.thickness * ~terms.above
    derivatives[..., Parameter.GROWTH] = by_rise * terms.rise
    derivatives[..., Parameter.TOP] = by_thickness * terms.thickness * terms.above - by_rise * terms.rise
    derivatives[..., Parameter.LEDGE] = terms.ledge
    derivatives[..., Parameter.NME] = terms.e
    return terms.f2 + terms.ledge + terms.e, derivatives


class _Terms:
    """The three layers, and the intermediate values that their derivatives need."""

    def __init__(self, parameters: Floats, altitude: ArrayLike) -> None:
        nmf2, self.peak, bottom, top, self.growth, ledge, nme, _ = np.moveaxis(np.exp(parameters), -1, 0)
        height = np.clip(np.asarray(altitude, dtype=parameters.dtype), 40, None)
        offset = height - HMF2_FLOOR_KM - self.peak
        self.above = offset > 0
        self.rise = self.growth * np.maximum(offset, 0)
        self.saturation = self.rise / (_MAX_GROWTH * top + self.rise)
        self.thickness = np.where(self.above, top * (1 + _MAX_GROWTH * self.saturation), bottom)
        self.z = offset / self.thickness
        decay = np.exp(-np.minimum(np.abs(self.z), 50))
        self.f2 = nmf2 * (4 * _fade(height, *_F2_FADE_KM) * decay / (1 + decay) ** 2)
        self.ledge = ledge * (
            _fade(height, *_LEDGE_FADE_KM)
            * np.exp(-np.minimum(((height - _LEDGE_KM) / _LEDGE_WIDTH_KM) ** 2, 50))
        )
        e_height = np.clip((height - _E_KM) / _E_SCALE_KM, -4.5, 80)
        self.e = nme * np.exp(0.5 * (1 - e_height - np.exp(-e_height)))


def _fade(height: Floats, centre: float, width: float) -> Floats:
    return 1 / (1 + np.exp((centre - np.minimum(height, 500)) / width))
