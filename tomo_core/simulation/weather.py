"""The maps of the simulated truth: a climate of its own, disturbed by seeded random weather.

Everything depends on the time and the seed, not on the day, so days that are simulated apart join up.
The numbers are chosen to look like the ionosphere; they are no fit to measurements.
"""

from datetime import date
from functools import cached_property

import numpy as np
from scipy.special import expit

from tomo_core.arrays import Floats
from tomo_core.geometry.ellipsoid import to_cartesian, unit
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.geometry.magnetic import magnetic_latitude, magnetic_longitude
from tomo_core.geometry.magnetic_time import magnetic_local_time, sun_direction
from tomo_core.geometry.timescales import DAY_S, day_start, local_time
from tomo_core.simulation.aurora import oval
from tomo_core.simulation.climate import quiet_nmf2
from tomo_core.simulation.layers import Column, LayeredIonosphere
from tomo_core.simulation.random_fields import random_field
from tomo_core.simulation.scenario import Scenario
from tomo_core.units import DENSITY_PER_MHZ2

# Not the analysis's whole hours. One step beyond each midnight holds the arcs that cross it.
_TIME_STEP_S = 2700.0
_STEPS_DEG = (1.5, 4.0)
# The lifetime of the patterns by which a week differs from the climate.
_LASTING_H = 150.0
# What the plasmasphere's downflow keeps up through the longest night, m^-3.
_LEAST_NMF2 = 1.5e10
# The E layer's density, in m^-3, under a precipitation of 1 mW/m^2.
_AURORAL_NME = 1.2e11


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
        return Column(
            log_nmf2=self.log_nmf2(),
            hmf2=self.hmf2(),
            bottom_thickness=(85 + 0.15 * sunspots - 18 * self.night + 12 * self.summer + 70 * noon)
            * thickness,
            bottom_shape=1.9 + 0.7 * self.night,
            top_scale=(38 + 0.13 * sunspots - 3 * self.night + 26 * noon) * np.sqrt(thickness),
            top_growth=(0.085 + 0.03 * self.night * (1 - self.tropics))
            * np.exp(0.22 * self.noise("topside", 18, 5)),
            overhead_nme=DENSITY_PER_MHZ2 * 0.81 * np.sqrt(180 + 1.44 * sunspots) * e_weather,
            cos_zenith=self.cos_zenith,
            auroral_nme=_AURORAL_NME * np.sqrt(precipitation) * np.exp(0.3 * self.noise("aurora", 4, 1)),
            magnetic_latitude=np.radians(self.magnetic),
            arch_gain=self.fountain,
            arch_apex=560 + 800 * self.fountain + sunspots,
            plasmasphere=(8e9 + 5e7 * sunspots) * protons,
            plasmapause=5 - 0.45 * np.log2(1 + self.scenario.ap / 4) + 0.7 * self.around(19, 3),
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
