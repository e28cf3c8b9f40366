"""Simulated arcs through a spherical layer, whose profile is known exactly."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cache

import numpy as np

from tomo_core.day.reading import read_occultations
from tomo_core.formats.files import InputFile
from tomo_core.formats.netcdf import read_netcdf
from tomo_core.geometry.ellipsoid import surface_radius
from tomo_core.models.indices import SolarIndices
from tomo_core.models.ionosphere import slant_tec
from tomo_core.options import Options
from tomo_core.records.occultation import Occultation
from tomo_core.retrievals.case import DayContext
from tomo_core.simulation.events import find_events
from tomo_core.simulation.occultation_files import format_netcdf
from tomo_core.simulation.signals import ideal_signal

DAY = date(2006, 9, 15)
NMF2 = 1e12


@dataclass(frozen=True)
class Layer:
    """An alpha-Chapman layer, whose topside falls off with twice its scale height."""

    peak_radius: float = 6670.0
    scale_height: float = 60.0

    def density(self, time, latitude, longitude, altitude):
        z = (surface_radius(latitude) + altitude - self.peak_radius) / self.scale_height
        return NMF2 * np.exp(0.5 * (1 - z - np.exp(-np.maximum(z, -20))))


LAYER = Layer()


@cache
def quick_event(setting=True):
    """One whose transmitter passes nearly overhead, so that the far side is complete."""
    events = (each for each in _events() if each.is_setting == setting)
    return min(events, key=lambda each: abs(each.top_time - each.bottom_time))


@cache
def _events():
    return find_events(DAY)


@cache
def signal(setting=True, far_side_s=600.0, layer=LAYER):
    return ideal_signal(layer, quick_event(setting), far_side_s)


def with_noise(clean, metres=0.002, seed=0):
    noise = np.random.default_rng(seed).normal(0, metres, clean.phase_errors.shape)
    return replace(clean, phase_errors=clean.phase_errors + noise)


def between(whole, start, end):
    kept = (whole.time >= start) & (whole.time <= end)
    return replace(
        whole, time=whole.time[kept], tec=whole.tec[kept], phase_errors=whole.phase_errors[:, kept]
    )


def time_at(altitude, setting=True):
    return float(quick_event(setting).track.at(altitude).time)


def only(file, **settings):
    (occultation,) = read_occultations(file, Options(**settings))
    return occultation


def true_occultation(ionosphere=LAYER):
    event = quick_event()
    radius = event.receiver.radius
    altitude = radius - float(surface_radius(event.track.latitude[-1]))
    return Occultation(event.id, event.track, slant_tec(ionosphere, event.track, radius), altitude)


def tec_error(occultation, layer=LAYER):
    return occultation.tec - slant_tec(layer, occultation.track, occultation.orbit_radius)


def context(vtec=None, **settings):
    return DayContext(DAY, SolarIndices(100, 100, 4, "a test"), Options(**settings), vtec)


def edited(file, change, name=None):
    """A copy of a netCDF file after `change` has worked on its parsed contents."""
    parsed = read_netcdf(file.content)
    parsed.arrays.update({key: values.astype(float) for key, values in parsed.arrays.items()})
    change(parsed)
    variables = {key: (values, parsed.array_attributes.get(key, {})) for key, values in parsed.arrays.items()}
    return InputFile(name or file.name, format_netcdf("time", variables, parsed.attributes))


def scaled(names, factor):
    def change(parsed):
        for name in names.split():
            parsed.arrays[name] *= factor

    return change
