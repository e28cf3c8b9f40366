"""Ionosondes as observations: the plasma frequency and the height of the F2 peak above each station."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from tomo_core.arrays import Floats, Integers
from tomo_core.assimilation.hourly_peaks import HourlyPeaks
from tomo_core.assimilation.observations import Linearized, Source, diagonal
from tomo_core.assimilation.stencil import Stencil
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.models.ionosphere import plasma_frequency
from tomo_core.models.parametric import f2_peaks, profile_density, profile_sensitivity

Characteristic = Literal["fof2", "hmf2"]

# The peak lies midway between two equal densities this far above and below it, in km. The layer's curvature
# jumps at the peak, so that a second derivative would not serve.
_HALF_WIDTH_KM = 3.0
_NEWTON_STEPS = 3
# Where the top is flatter than a layer of this thickness in km, it is taken to be such a layer.
_THICKEST_KM = 300.0


@dataclass(frozen=True)
class IonosondePeaks:
    """`error` is relative. A station's values go wrong together, and so form a group."""

    name: Characteristic
    stencil: Stencil
    values: Floats
    error: Floats
    group: Integers
    nuisances: int = 0
    tails: float = 2.0

    @property
    def unit(self) -> str:
        return "mhz" if self.name == "fof2" else "km"

    def linearize(self, state: Floats, nuisance: Floats) -> Linearized:
        model, jacobian = self.stencil.linearize(state, _fof2 if self.name == "fof2" else _hmf2)
        misfit = np.log(self.values / model) / self.error
        return Linearized(model, misfit, [(diagonal(1 / (model * self.error)), jacobian)])


def ionosonde_sources(stations: Sequence[HourlyPeaks]) -> list[Source]:
    return [partial(ionosonde_peaks, stations, "fof2"), partial(ionosonde_peaks, stations, "hmf2")]


def ionosonde_peaks(
    stations: Sequence[HourlyPeaks], name: Characteristic, grid: GlobalGrid
) -> IonosondePeaks | None:
    """None if no station has this characteristic."""
    tables = [getattr(station, name) for station in stations]
    group = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    if not group.size:
        return None
    time, values, error = np.concatenate(tables).T
    latitude, longitude = np.array([(each.latitude, each.longitude) for each in stations])[group].T
    return IonosondePeaks(
        name, Stencil(grid, time, latitude[:, None], longitude[:, None]), values, error, group
    )


def _fof2(parameters: Floats, part: slice) -> tuple[Floats, Floats]:
    """A shift of the peak does not change its density, to first order."""
    parameters = parameters.astype(float)
    density, by_parameter = profile_sensitivity(parameters, _peak_height(parameters))
    frequency = plasma_frequency(density)
    return frequency[:, 0], np.moveaxis(by_parameter * frequency / (2 * density), 0, -1)


def _hmf2(parameters: Floats, part: slice) -> tuple[Floats, Floats]:
    parameters = parameters.astype(float)
    height = _peak_height(parameters)
    below, above = (profile_sensitivity(parameters, height + side * _HALF_WIDTH_KM)[1] for side in (-1, 1))
    return height[:, 0], np.moveaxis((above - below) / _fall_of_tilt(parameters, height), 0, -1)


def _peak_height(parameters: Floats) -> Floats:
    """In km, (sounding, 1), for parameters (sounding, 1, parameter)."""
    height = f2_peaks(parameters)[..., 1]
    for _ in range(_NEWTON_STEPS):
        step = _tilt(parameters, height) / _fall_of_tilt(parameters, height)
        height = height + np.clip(step, -_HALF_WIDTH_KM, _HALF_WIDTH_KM)
    return height


def _tilt(parameters: Floats, height: Floats) -> Floats:
    """The density above `height` less that below it, which is zero at the peak."""
    below, above = (profile_density(parameters, height + side * _HALF_WIDTH_KM) for side in (-1, 1))
    return above - below


def _fall_of_tilt(parameters: Floats, height: Floats) -> Floats:
    """Per km of height."""
    least = profile_density(parameters, height) * _HALF_WIDTH_KM / _THICKEST_KM**2
    return np.maximum(_tilt(parameters, height - 0.5) - _tilt(parameters, height + 0.5), least)
