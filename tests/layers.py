"""A known ionosphere of Chapman layers, and samples of it."""

from datetime import date
from functools import cache

import numpy as np

from tomo_core.day.reading import entry_of
from tomo_core.geometry.ellipsoid import surface_radius
from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.geometry.timescales import DAY_S, day_start, local_time
from tomo_core.layer_model import Mode
from tomo_core.layer_model.chapman_sum import F2, HEIGHT, SCALE, TOP_SCALE, USUAL, E, layer_density
from tomo_core.layer_model.harmonic_maps import map_layers
from tomo_core.models.ionosphere import slant_tec
from tomo_core.records.occultation import Occultation
from tomo_core.records.track import Track

DAY = date(2008, 3, 20)
NOON = day_start(DAY) + DAY_S / 2


class KnownLayers:
    """An F2 and an E layer that follow the magnetic equator and the Sun."""

    def parameters(self, time, latitude, longitude):
        tropics = np.cos(np.radians(magnetic_latitude(latitude, longitude, DAY.year))) ** 6
        sun = np.cos(np.radians(latitude)) * np.cos(np.pi * (local_time(time, longitude) - 12) / 12)
        values = np.tile(USUAL, (*np.broadcast(tropics, sun).shape, 1))
        values[..., F2] = 3e11 * np.exp(tropics + 0.7 * sun)
        values[..., F2 + HEIGHT] = 280 + 70 * tropics
        values[..., F2 + SCALE], values[..., TOP_SCALE] = 40.0, 55 + 15 * tropics
        values[..., E] = 8e10 * (1 + sun / 2)
        return values

    def density(self, time, latitude, longitude, altitude):
        return layer_density(self.parameters(time, latitude, longitude), altitude)


def random_places(count, seed=0):
    random = np.random.default_rng(seed)
    latitude = np.degrees(np.arcsin(random.uniform(-1, 1, count)))
    return day_start(DAY) + random.uniform(0, DAY_S, count), latitude, random.uniform(-180, 180, count)


def known_samples(count):
    places = random_places(count)
    return np.column_stack([*places, KnownLayers().parameters(*places)])


@cache
def known_maps(mode=Mode.LOCAL_TIME):
    return map_layers(known_samples(800), str(DAY), "abel", mode)


def occultation_through(ionosphere, latitude, longitude, time=NOON, name="C001.2008.080.12.00.G01"):
    """With rays along the meridian."""
    altitude = np.arange(55.0, 798, 4)
    same = np.ones(altitude.size)
    track = Track(time * same, latitude * same, longitude * same, altitude, 0 * same)
    return Occultation(name, track, slant_tec(ionosphere, track, surface_radius(latitude) + 800, 80), 800.0)


@cache
def known_soundings(count):
    return [
        entry_of(occultation_through(KnownLayers(), *place, time, f"C001.2008.080.12.00.G{number:03d}"))
        for number, (time, *place) in enumerate(zip(*random_places(count), strict=True))
    ]
