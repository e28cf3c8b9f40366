"""Depletions of the night glow along TIP's passes: plasma bubbles, seen from above."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, date, datetime
from typing import NamedTuple

import numpy as np
import scipy
import xarray as xr

from tomo_core.arrays import Floats
from tomo_core.geometry.ellipsoid import MEAN_RADIUS_KM, angular_distance
from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.geometry.timescales import local_time
from tomo_core.products import variables
from tomo_core.products.profiles_dataset import SATELLITE
from tomo_core.products.variables import Declared
from tomo_core.records.tip_samples import TipSamples
from tomo_core.tip.photometers import TipDay
from tomo_core.tip.screening import Screened, Verdict

# Bubbles rise over the magnetic equator, and their field lines end within this latitude.
MAX_MAGNETIC_LATITUDE = 30.0
LEAST_DEPTH = 0.3
# Wider dips are the anomaly's own structure. One begins where it lacks this share of the glow around it.
WIDEST_KM, _EDGE_DEPTH = 800.0, 0.12
# A bubble has walls. This share of its drop takes this many km at most, as it does not in the rounded floor
# of the equatorial trough.
_WALL_SHARE, _WALL_KM = 0.45, 64.0
# On a dim pass, photon noise adds about this much to the steepest step.
_WALL_SIGMAS = 3.0
# Photon noise makes dips of up to five standard deviations, from crest to trough, in a day's samples.
_LEAST_SIGMAS = 8.0
# The counts are averaged over the field of view, on an even grid along the ground track.
_STEP_KM, _FOOTPRINT_STEPS = 8.0, 5
# A longer gap ends a pass.
_LONGEST_GAP_S = 5.0
# In samples: longer than a city's burst.
_BURST_SAMPLES = 25


class Depletion(NamedTuple):
    """UTC seconds and degrees at its middle; km along the track at half depth; and the share of the glow
    that is missing at its darkest."""

    time: float
    latitude: float
    longitude: float
    width: float
    depth: float


def find_depletions(screened: Screened, year: int) -> list[Depletion]:
    """In one satellite's night samples that are free of aurora, particles and moonlight."""
    # The rim of a bubble can pass for a city. An opening levels a true burst, and keeps a rim.
    is_city, samples = screened.verdict == Verdict.CITY_LIGHT, screened.samples
    levelled = scipy.ndimage.grey_opening(samples.rate, _BURST_SAMPLES) * samples.exposure
    good = replace(samples, counts=np.where(is_city, levelled, samples.counts))
    good = good[is_city | (screened.verdict == Verdict.GOOD)]
    passes = np.split(np.arange(len(good)), 1 + np.flatnonzero(np.diff(good.time) > _LONGEST_GAP_S))
    found = (each for rows in passes if rows.size > 1 for each in _dips(good[rows], screened.darkest))
    return [
        each
        for each in found
        if abs(magnetic_latitude(each.latitude, each.longitude, year)) <= MAX_MAGNETIC_LATITUDE
    ]


def _dips(samples: TipSamples, background: float) -> Iterator[Depletion]:
    distance = _along_track(samples)
    even = np.arange(0, distance[-1], _STEP_KM)
    wall = round(_WALL_KM / _STEP_KM)
    if even.size <= wall:
        return
    rate = scipy.ndimage.uniform_filter1d(np.interp(even, distance, samples.rate), _FOOTPRINT_STEPS)
    rim = scipy.ndimage.grey_closing(rate, round(WIDEST_KM / _STEP_KM) + 1, mode="nearest")
    noise = np.sqrt(np.maximum(rim, 1) * even.size / (_FOOTPRINT_STEPS * samples.exposure.sum()))
    drop, glow = rim - rate, np.maximum(rim - background, noise)
    steepness = np.pad(np.abs(rate[wall:] - rate[:-wall]), wall // 2)
    for (run,) in scipy.ndimage.find_objects(scipy.ndimage.label(drop > _EDGE_DEPTH * glow)[0]):
        floor = run.start + drop[run].argmax()
        if drop[floor] < max(_LEAST_SIGMAS * noise[floor], LEAST_DEPTH * glow[floor]):
            continue
        if steepness[run].max() - _WALL_SIGMAS * noise[floor] < _WALL_SHARE * drop[floor]:
            continue
        start, end = even[run][drop[run] > drop[floor] / 2][[0, -1]]
        middle = np.abs(distance - (start + end) / 2).argmin()
        place = samples.time[middle], samples.latitude[middle], samples.longitude[middle]
        yield Depletion(*place, end - start + _STEP_KM, min(drop[floor] / glow[floor], 1.0))


def _along_track(samples: TipSamples) -> Floats:
    """The km on the ground from the first sample."""
    north, east = samples.latitude, samples.longitude
    steps = angular_distance(north[:-1], east[:-1], north[1:], east[1:])
    return MEAN_RADIUS_KM * np.radians(np.append(0, np.cumsum(steps)))


def depletions_dataset(tip: TipDay, day: date) -> xr.Dataset:
    """The layout of `tip_depletions.zarr`: a row for each depletion, and none on a smooth night."""
    rows = sorted(
        (name, each) for name, own in tip.satellites.items() for each in find_depletions(own, day.year)
    )
    return depletion_table(rows, day.year).assign_attrs(
        variables.global_attributes("Depletions of the night glow along TIP's passes")
    )


def depletion_table(rows: list[tuple[str, Depletion]], year: int) -> xr.Dataset:
    """From each depletion with the name of its satellite."""
    time, latitude, longitude, width, depth = np.reshape([each for _, each in rows], (-1, 5)).T
    ids = [f"{name}.{datetime.fromtimestamp(each.time, UTC):%Y.%j.%H.%M.%S}" for name, each in rows]
    row = "depletion"
    return xr.Dataset(
        {
            "width": Declared("width along the ground track, at half depth", "km")(row, width),
            "depth": Declared("share of the glow that is missing at the darkest place", "1")(row, depth),
            "magnetic_latitude": Declared("quasi-dipole latitude", "degree")(
                row, magnetic_latitude(latitude, longitude, year)
            ),
            "local_time": Declared("mean solar time", "hour")(row, local_time(time, longitude)),
        },
        {
            row: Declared("depletion: satellite.year.day.hour.minute.second")(row, np.array(ids, str)),
            "satellite": SATELLITE(row, np.array([name for name, _ in rows], str)),
            "time": variables.time_variable(row, time),
            "latitude": variables.latitude()(row, latitude),
            "longitude": variables.longitude()(row, longitude),
        },
    )
