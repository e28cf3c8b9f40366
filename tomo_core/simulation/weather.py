"""The simulated truth: PyIRI's own profiles, disturbed by seeded random weather.

It shares neither its maps nor its layer shapes with the analysis's background, so that no climatology
equals it and no retrieval is tested against its own assumptions.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from tomo_core.arrays import Floats
from tomo_core.geometry.ellipsoid import to_cartesian, unit
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.geometry.magnetic import magnetic_latitude, magnetic_longitude
from tomo_core.geometry.timescales import HOUR_S, local_time
from tomo_core.models.climatology import day_grid, run_pyiri
from tomo_core.models.gridded import GriddedIonosphere

_ALTITUDE_KM = np.concatenate(
    [
        np.arange(50, 140, 3.0),
        np.arange(140, 500, 8.0),
        np.arange(500, 1000, 25.0),
        np.geomspace(1000, 21000, 12),
    ]
)
_WAVES = 60
_E_REGION_KM = 110.0


@dataclass(frozen=True, eq=False)
class SimulatedIonosphere:
    """`weather` holds, on `grid`, the logarithms of three factors: on the F region's density, on its height
    above the E layer, and on the topside's density at 800 km."""

    quiet: GriddedIonosphere
    grid: GlobalGrid
    weather: Floats

    def density(
        self, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike, altitude: ArrayLike
    ) -> Floats:
        gain, lift, topside = np.moveaxis(
            self.grid.interpolate(self.weather, time, latitude, longitude), -1, 0
        )
        altitude = np.asarray(altitude)
        in_f_region = expit((altitude - 170) / 20)
        unlifted = _E_REGION_KM + (altitude - _E_REGION_KM) * np.exp(-lift * in_f_region)
        factor = np.exp(gain * in_f_region + topside * expit((altitude - 550) / 100))
        return factor * self.quiet.density(time, latitude, longitude, unlifted)


def simulated_ionosphere(day: date, f107: float, random: np.random.Generator) -> SimulatedIonosphere:
    coarse, grid = day_grid(day, 2.5, 15.0), day_grid(day, 1.5, 4.0)
    density = run_pyiri(day, f107, coarse, _ALTITUDE_KM, ursi=True)[2]
    quiet = GriddedIonosphere(coarse, _ALTITUDE_KM, np.log(density).astype(np.float32))
    latitude, longitude = grid.mesh()
    magnetic = magnetic_latitude(latitude, longitude, day.year)
    place = unit(to_cartesian(magnetic, magnetic_longitude(latitude, longitude, day.year), 0.0))
    hours = (grid.time - grid.start) / HOUR_S

    def noise(size_deg: float, lifetime_h: float) -> Floats:
        return _random_field(place, hours, size_deg, lifetime_h, random)

    # The fountain lifts the layer over the equator, drains it there, and feeds the two crests.
    evening = np.cos((local_time(grid.time[:, None, None], longitude) - 18) * np.pi / 24) ** 2
    fountain = evening * (0.3 + 0.15 * noise(25, 4))
    crests = np.exp(-0.5 * ((np.abs(magnetic) - 14) / 4.5) ** 2)
    trough = np.exp(-0.5 * (magnetic / 5.5) ** 2)
    gain = 0.17 * noise(14, 4) + 0.08 * noise(5, 1.5) + fountain * (crests - trough)
    lift = 0.07 * noise(14, 3) + 0.025 * noise(6, 1.5) + 0.25 * fountain * trough
    return SimulatedIonosphere(quiet, grid, np.stack([gain, lift, 0.2 * noise(18, 5)], -1).astype(np.float32))


def _random_field(
    place: Floats, hours: Floats, size_deg: float, lifetime_h: float, random: np.random.Generator
) -> Floats:
    """A field (time, latitude, longitude) of unit variance: a sum of random plane waves through the globe,
    with structures twice as long from east to west."""
    wavevectors = random.normal(size=(3, _WAVES)) * np.array([[0.5], [0.5], [1.0]]) / np.radians(size_deg)
    phases = np.outer(hours, random.normal(size=_WAVES)) / lifetime_h + random.uniform(0, 2 * np.pi, _WAVES)
    waves = np.exp(1j * place @ wavevectors)
    return np.sqrt(2 / _WAVES) * np.tensordot(np.exp(1j * phases), waves, (1, 2)).real
