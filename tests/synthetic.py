"""Small hand-made occultations and ionospheres."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from tomo_core.geometry.ellipsoid import surface_radius
from tomo_core.geometry.timescales import day_start
from tomo_core.models.indices import SolarIndices
from tomo_core.models.ionosphere import slant_tec
from tomo_core.records.occultation import Occultation
from tomo_core.records.track import Track
from tomo_core.retrievals.case import DayContext

DAY = date(2006, 9, 15)
NOON = day_start(DAY) + 43200


def chapman_layer(altitude, nm=1e12, hm=300.0, scale=50.0):
    z = np.maximum((np.asarray(altitude) - hm) / scale, -20)
    return nm * np.exp(0.5 * (1 - z - np.exp(-z)))


@dataclass(frozen=True)
class Formula:
    """An ionosphere from a function of latitude, longitude and altitude."""

    function: object

    def density(self, time, latitude, longitude, altitude):
        return self.function(*np.broadcast_arrays(time, latitude, longitude, altitude)[1:])


LAYERED = Formula(lambda lat, lon, h: chapman_layer(h) + chapman_layer(h, 1e11, 110, 8))


def occultation_through(
    ionosphere=LAYERED,
    latitude=0.0,
    longitude=0.0,
    azimuth=90.0,
    drift=0.0,
    bottom=50.0,
    name="C001.2006.258.12.00.G01",
):
    """By default along the equator, which is a circle. `drift` moves the tangent point north."""
    altitude = np.arange(bottom, 799.5, 2.0)
    share = np.linspace(0, 1, altitude.size)
    # Readers refuse a track that stands quite still.
    creep = 0.001 * share
    track = Track(
        NOON + 400 * share, latitude + drift * share + creep, longitude + creep, altitude, azimuth + creep
    )
    orbit = float(surface_radius(track.latitude[-1])) + 800
    return Occultation(name, track, slant_tec(ionosphere, track, orbit, 600), 800.0)


def context(**changes):
    return replace(DayContext(DAY, SolarIndices(80.0, 80.0, 4.0, "a test")), **changes)
