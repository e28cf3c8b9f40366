"""The maps of the simulated truth: a climate of its own, disturbed by seeded random weather.

Everything depends on the time and the seed, not on the day, so days that are simulated apart join up.
The numbers are chosen to look like the ionosphere; they are no fit to measurements.
"""

import zlib
from datetime import date
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from tomo_core.arrays import Floats
from tomo_core.geometry.ellipsoid import to_cartesian, unit
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.geometry.magnetic import (
    magnetic_latitude,
    magnetic_local_time,
    magnetic_longitude,
    sun_direction,
)
from tomo_core.geometry.timescales import DAY_S, HOUR_S, day_start, from_datetime64, local_time, to_datetime64
from tomo_core.models.climatology import URSI, monthly_means
from tomo_core.simulation.layers import Column, LayeredIonosphere
from tomo_core.simulation.scenario import Scenario
from tomo_core.units import DENSITY_PER_MHZ2

# The climate comes from URSI's maps of foF2, where the analysis starts from CCIR's.
_HOURLY = GlobalGrid(3.0, 15.0, 0.0, HOUR_S, 25)
# The fluxes, in sfu, of the two solar levels for which the maps are given.
_MAP_FLUXES = (71.0, 138.0)
_LEAST_FOF2_MHZ = 1.5

_WAVES = 60  # of a random field

# Not the analysis's whole hours. One step beyond each midnight holds the arcs that cross it.
_TIME_STEP_S = 2700.0
_STEPS_DEG = (1.5, 4.0)
# The lifetime of the patterns by which a week differs from the climate.
_LASTING_H = 150.0
# What the plasmasphere's downflow keeps up through the longest night, m^-3.
_LEAST_NMF2 = 1.5e10
# The E layer's density, in m^-3, under a precipitation of 1 mW/m^2.
_AURORAL_NME = 1.2e11


def oval(magnetic_latitude: ArrayLike, magnetic_local_time: ArrayLike, ap: float) -> Floats:
    """The mean energy flux of the precipitation, in mW/m^2, at degrees and hours.

    The ring is widest, strongest and nearest to the equator at midnight, and grows with Ap.
    """
    activity = np.log2(1 + ap / 4)
    midnight = np.cos(np.asarray(magnetic_local_time) * np.pi / 24) ** 2
    centre = 77 - 8 * midnight - 2 * activity
    width = 1.5 + (1 + 0.4 * activity) * midnight
    ring = np.exp(-0.5 * np.minimum(((np.abs(magnetic_latitude) - centre) / width) ** 2, 60))
    return (0.5 + activity) * (0.3 + 0.7 * midnight) * ring


def quiet_nmf2(time: float, f107: float, latitude: Floats, longitude: Floats) -> Floats:
    """In m^-3; linear in foF2 between the middles of the months and between the solar levels."""
    months = to_datetime64(time - 14 * DAY_S).astype("M8[M]") + np.arange(2)
    middles = from_datetime64(months.astype("M8[D]")) + 14 * DAY_S
    late = float(np.interp(time, middles, [0, 1]))
    high = (f107 - _MAP_FLUXES[0]) / (_MAP_FLUXES[1] - _MAP_FLUXES[0])
    before, after = (
        _HOURLY.interpolate(_monthly_fof2(month.year, month.month), time % DAY_S, latitude, longitude)
        for month in months.tolist()
    )
    fof2 = ((1 - late) * before + late * after) @ np.array([1 - high, high])
    return DENSITY_PER_MHZ2 * np.maximum(fof2, _LEAST_FOF2_MHZ) ** 2


@lru_cache(maxsize=8)
def _monthly_fof2(year: int, month: int) -> Floats:
    """MHz on `_HOURLY`, at the two solar levels."""
    f2, _ = monthly_means(year, month, (_HOURLY.latitude_step, _HOURLY.longitude_step), URSI)
    return f2["fo"][np.arange(25) % 24].reshape(*_HOURLY.shape, 2).astype(np.float32)


def random_field(
    seed: int, name: str, place: Floats, time: Floats, size_deg: float, lifetime_h: float
) -> Floats:
    """A field (time, *places) of unit variance, at the unit vectors `place` and the UTC seconds `time`.

    It is a sum of random plane waves through the globe. Its correlation is Gaussian, over `lifetime_h`
    in time, `size_deg` from north to south and twice that from east to west.
    """
    random = np.random.default_rng([seed, zlib.crc32(name.encode())])
    wavevectors = random.normal(size=(3, _WAVES)) * np.array([[0.5], [0.5], [1.0]]) / np.radians(size_deg)
    turned = np.outer(time / HOUR_S, random.normal(size=_WAVES) / lifetime_h)
    in_time = ((turned + random.uniform(0, 2 * np.pi, _WAVES)) % (2 * np.pi)).astype(np.float32)
    in_space = (place.reshape(-1, 3) @ wavevectors).T.astype(np.float32)
    field = np.cos(in_time) @ np.cos(in_space) - np.sin(in_time) @ np.sin(in_space)
    return (2 / _WAVES) ** 0.5 * field.reshape(time.size, *place.shape[:-1])


def weather_grid(day: date, steps_deg: tuple[float, float] = _STEPS_DEG) -> GlobalGrid:
    """Its times lie on one sequence for all days."""
    return GlobalGrid(*steps_deg, day_start(day) - _TIME_STEP_S, _TIME_STEP_S, int(DAY_S / _TIME_STEP_S) + 3)


def simulated_ionosphere(day: date, seed: int, scenario: Scenario) -> LayeredIonosphere:
    grid = weather_grid(day)
    maps = np.empty((*grid.shape, len(Column._fields)), np.float32)
    for index, values in enumerate(_Weather(grid, day.year, seed, scenario).columns()):
        maps[..., index] = values
    return LayeredIonosphere(grid, maps)


def _bell(offset: Floats, width: float) -> Floats:
    return np.exp(-0.5 * np.minimum((offset / width) ** 2, 60))


class _Storm(NamedTuple):
    """What a storm adds to ln NmF2, to hmF2 in km, and to the logarithm of the auroral layer."""

    log_nmf2: Floats | float = 0.0
    hmf2: Floats | float = 0.0
    log_aurora: Floats | float = 0.0


class _Weather:
    """Fields on the grid, as (time, latitude, longitude) or shapes that broadcast to it."""

    def __init__(self, grid: GlobalGrid, year: int, seed: int, scenario: Scenario) -> None:
        self.grid, self.seed, self.scenario = grid, seed, scenario
        time, (self.latitude, self.longitude) = grid.time[:, None, None], grid.mesh()
        self.magnetic = magnetic_latitude(self.latitude, self.longitude, year)
        eastward = magnetic_longitude(self.latitude, self.longitude, year)
        self.place = unit(to_cartesian(self.magnetic, eastward, 0.0))
        self.hour = local_time(time, grid.longitude).astype(np.float32)
        self.magnetic_hour = magnetic_local_time(time, self.latitude, self.longitude, year).astype(np.float32)
        self.flux = scenario.solar_flux(time).astype(np.float32)
        sun, up = sun_direction(grid.time), unit(to_cartesian(self.latitude, self.longitude, 0.0))
        self.declination = np.arcsin(sun[:, 2, None, None])
        self.cos_zenith = np.tensordot(sun, up, (1, 2)).astype(np.float32)
        self.night = expit(-8 * self.cos_zenith)
        self.tropics = _bell(self.magnetic, 13)

    def noise(self, name: str, size_deg: float, lifetime_h: float) -> Floats:
        return random_field(self.seed, name, self.place, self.grid.time, size_deg, lifetime_h)

    def around(self, hour: float, hours: float) -> Floats:
        """A bell in local time."""
        return _bell((self.hour - hour + 12) % 24 - 12, hours)

    @cached_property
    def summer(self) -> Floats:
        """From -1 at mid-latitudes at the winter solstice to 1 at the summer one."""
        return (np.tanh(self.magnetic / 20) * self.declination / np.radians(23.44)).astype(np.float32)

    @cached_property
    def fountain(self) -> Floats:
        """The strength of the equatorial uplift, about 0.3 in the evening."""
        return (0.15 + 0.85 * self.around(17.5, 4)) * 0.28 * np.exp(0.35 * self.noise("fountain", 30, 4))

    def columns(self) -> Column:
        sunspots = np.maximum(1.15 * (self.flux - 66), 0)
        thickness = np.exp(
            0.1 * self.noise("thickness", 16, 4) + 0.07 * self.noise("lasting", 25, _LASTING_H)
        )
        noon = self.tropics * self.around(13.5, 4)
        e_weather = np.exp(0.08 * self.noise("E region", 15, 3))
        precipitation = oval(self.magnetic, self.magnetic_hour, self.scenario.ap)
        protons = np.exp(0.25 * self.noise("plasmasphere", 30, 20) + 0.15 * self.around(16, 4))
        storm = self.storm() if self.scenario.storm else _Storm()
        return Column(
            log_nmf2=self.log_nmf2() + storm.log_nmf2,
            hmf2=self.hmf2() + storm.hmf2,
            bottom_thickness=(85 + 0.15 * sunspots - 18 * self.night + 12 * self.summer + 70 * noon)
            * thickness,
            bottom_shape=1.9 + 0.7 * self.night,
            top_scale=(38 + 0.13 * sunspots - 3 * self.night + 26 * noon) * np.sqrt(thickness),
            top_growth=(0.085 + 0.03 * self.night * (1 - self.tropics))
            * np.exp(0.22 * self.noise("topside", 18, 5)),
            overhead_nme=DENSITY_PER_MHZ2 * 0.81 * np.sqrt(180 + 1.44 * sunspots) * e_weather,
            cos_zenith=self.cos_zenith,
            auroral_nme=_AURORAL_NME
            * np.sqrt(precipitation)
            * np.exp(0.3 * self.noise("aurora", 4, 1) + storm.log_aurora),
            magnetic_latitude=np.radians(self.magnetic),
            arch_gain=self.fountain,
            arch_apex=560 + 800 * self.fountain + sunspots,
            plasmasphere=(8e9 + 5e7 * sunspots) * protons,
            plasmapause=5 - 0.45 * np.log2(1 + self.scenario.ap / 4) + 0.7 * self.around(19, 3),
        )

    def storm(self) -> _Storm:
        """A negative phase, a deep trough below the oval, polar patches, waves and a raised equator."""
        poleward = np.abs(self.magnetic)
        dark = np.cos(self.magnetic_hour * np.pi / 24) ** 2
        edge = 63 - 12 * dark + 2.5 * self.noise("trough", 10, 2)
        heated = expit((poleward - 38) / 6) * np.exp(0.3 * self.noise("composition", 20, 5))
        trough = 1.2 * (0.3 + 0.7 * self.night) * _bell(poleward - edge, 2.5)
        patches = 0.35 * expit((poleward - edge - 4) / 3) * self.noise("patches", 3, 1)
        waves = self.noise("storm waves", 4, 1)
        return _Storm(
            patches
            + 0.12 * waves
            + 0.3 * _bell(poleward - 24, 7) * self.around(18, 4)
            - 0.5 * heated
            - trough,
            12 * waves + 25 * heated + 70 * self.tropics * self.around(19, 3),
            0.4 * self.noise("arcs", 2.5, 0.7),
        )

    def log_nmf2(self) -> Floats:
        # The climate's pattern comes early or late, by about half an hour.
        shift = 8 * self.noise("timing", 40, _LASTING_H)
        quiet = [
            quiet_nmf2(float(time), float(flux), self.latitude, self.longitude + eastward)
            for time, flux, eastward in zip(self.grid.time, self.flux.ravel(), shift, strict=True)
        ]
        weather = 0.15 * self.noise("density", 14, 4) + 0.07 * self.noise("ripples", 5, 1.5)
        lasting = 0.12 * self.noise("lasting density", 22, _LASTING_H)
        gain = np.exp((1 + 0.3 * self.night) * weather + lasting - self.night_loss())
        return np.log(np.hypot(gain * np.array(quiet), _LEAST_NMF2))

    def night_loss(self) -> Floats:
        """The logarithm of the factor by which long winter nights and the main trough thin the layer."""
        winter = np.maximum(0.3 - self.summer, 0) * expit((np.abs(self.magnetic) - 30) / 5)
        trough = _bell(np.abs(self.magnetic) - 59, 3.5)
        late = expit(-8 * (self.cos_zenith + 0.2)) * (0.5 + 0.5 * self.around(3, 4))
        return late * (0.75 * winter + 0.5 * trough) * np.exp(0.3 * self.noise("night", 15, 10))

    def hmf2(self) -> Floats:
        """Winds raise the layer at night and in summer, and the fountain does over the equator."""
        mean = (
            238 + 0.6 * (self.flux - 68) + 14 * self.summer + 62 * self.around(0.5, 4.5) * (1 - self.tropics)
        )
        uplift = self.tropics * (35 + 65 * self.around(13, 3.5) + 130 * self.fountain * self.around(19.5, 2))
        weather = 0.065 * self.noise("height", 14, 3) + 0.022 * self.noise("waves", 6, 1.5)
        return 110 + (mean + uplift - 110) * np.exp(weather + 0.04 * self.noise("winds", 25, _LASTING_H))
