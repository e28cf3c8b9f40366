"""The columns of air that the photometer looks down through, and the glow that leaves them."""

from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.geometry.timescales import HOUR_S, day_start
from tomo_core.models.indices import SolarIndices
from tomo_core.models.ionosphere import GriddedIonosphere, Ionosphere
from tomo_core.models.thermosphere import thermosphere
from tomo_core.options import TomographyOptions
from tomo_core.tip.glow import emission
from tomo_core.tip.scattering import layer_edges, nadir_yield

# O2 hides all that lies below.
_BOTTOM_KM = 100.0
# Some 20 km apart, half the thinnest night layer's scale height.
_POINTS = 36
# The yield follows the neutral air, which is smooth: these steps keep the radiance within 1.5%.
_YIELD_STEPS_DEG, _YIELD_STEP_H = (30.0, 60.0), 6
# Too little oxygen lies above any of COSMIC's orbits to scatter, so one top serves them all.
_YIELD_TOP_KM = 800.0


@dataclass(frozen=True, eq=False)
class NightAir:
    """A day's atomic oxygen in m^-3, and the rayleighs seen from above for each one emitted at a point."""

    oxygen: GriddedIonosphere
    nadir_yield: GriddedIonosphere


@dataclass(frozen=True, eq=False)
class GlowColumns:
    """Evenly spaced points as (column, point).

    `place` is their time, latitude, longitude and altitude, `weight` the km by which each counts in the
    radiance, and `oxygen` the m^-3 of O that neutralization draws on.
    """

    place: tuple[Floats, Floats, Floats, Floats]
    weight: Floats
    oxygen: Floats
    recombination_rate: float

    def __getitem__(self, part: slice) -> "GlowColumns":
        time, latitude, longitude, altitude = (values[part] for values in self.place)
        place = time, latitude, longitude, altitude
        return GlowColumns(place, self.weight[part], self.oxygen[part], self.recombination_rate)

    def glow(self, density: Floats) -> tuple[Floats, Floats]:
        """Each column's rayleighs, and their derivative by the `density` (m^-3) at each point."""
        emitted, slope = emission(density, self.oxygen, self.recombination_rate)
        return np.vecdot(emitted, self.weight), slope * self.weight


@lru_cache(maxsize=2)
def night_air(day: date, indices: SolarIndices) -> NightAir:
    """Radiance is linear in the emission, so the day's radiative transfer is solved once, on a grid."""
    air, edges = thermosphere(day, indices), layer_edges(_YIELD_TOP_KM)
    grid = GlobalGrid(*_YIELD_STEPS_DEG, day_start(day), _YIELD_STEP_H * HOUR_S, 1 + 24 // _YIELD_STEP_H)
    centres = (edges[1:] + edges[:-1]) / 2
    place = np.meshgrid(grid.time, grid.latitude, grid.longitude, centres, indexing="ij")
    o, o2 = (gas.density(*place).reshape(-1, centres.size) for gas in (air.o, air.o2))
    yields = np.reshape([nadir_yield(edges, *column) for column in zip(o, o2, strict=True)], place[0].shape)
    logarithms = np.log(np.maximum(yields, np.finfo(np.float32).tiny)).astype(np.float32)
    return NightAir(air.o, GriddedIonosphere(grid, centres, logarithms))


def columns_below(
    time: Floats, latitude: Floats, longitude: Floats, top: Floats, air: NightAir, options: TomographyOptions
) -> GlowColumns:
    """Below a photometer at these UTC seconds, geodetic degrees and km."""
    weight = np.outer(top - _BOTTOM_KM, np.full(_POINTS, 1 / _POINTS))
    altitude = _BOTTOM_KM + weight * (np.arange(_POINTS) + 0.5)
    place = time[:, None], latitude[:, None], longitude[:, None], altitude
    if options.with_scattering:
        weight = weight * air.nadir_yield.density(*place)
    oxygen = air.oxygen.density(*place) if options.with_neutralization else np.zeros(weight.shape)
    return GlowColumns(place, weight, oxygen, options.recombination_rate)


def nadir_radiance(
    ionosphere: Ionosphere,
    time: Floats,
    latitude: Floats,
    longitude: Floats,
    top: Floats,
    air: NightAir,
    options: TomographyOptions,
) -> Floats:
    """The rayleighs at 135.6 nm that a photometer sees below it (Dymond et al. 2000, eqs. 2-8)."""
    columns = columns_below(time, latitude, longitude, top, air, options)
    return columns.glow(ionosphere.density(*columns.place))[0]
