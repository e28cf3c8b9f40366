"""Which samples show the ionosphere's glow alone."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import scipy

from tomo_core.arrays import Flags, Floats, Integers
from tomo_core.geometry.ellipsoid import wrap_longitude
from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.geometry.sun import moonlight, solar_zenith_angle
from tomo_core.geometry.timescales import day_of
from tomo_core.options import TipOptions
from tomo_core.records.tip_samples import TipSamples

# The daily Ap of each whole Kp from 0 to 9.
_AP_OF_KP = (0, 4, 7, 15, 27, 48, 80, 132, 207, 400)
# At midnight the oval's equatorward edge lies near 66 - 2 Kp degrees of magnetic latitude.
_QUIET_EDGE_DEG, _EDGE_DEG_PER_KP = 66.0, 2.0
# Aurora outshines the night glow a thousandfold, and Kp moves about its daily mean.
_EDGE_MARGIN_DEG = 7.0
# Poleward of the anomaly's crests the night glow fades, so a pass that brightens there has met aurora.
_SUBAURORAL_DEG, _AURORAL_BRIGHTENING = 40.0, 2.0
# The oval's flank is still faint this far before the brightening shows.
_FLANK_DEG = 3.0

# The South Atlantic Anomaly as a generous ellipse: its middle, and its half-axes at two altitudes.
_ANOMALY_LATITUDE, _ANOMALY_LONGITUDE = -26.0, -42.0
_ANOMALY_ALTITUDE_KM = (500.0, 800.0)
_ANOMALY_HALF_HEIGHT_DEG, _ANOMALY_HALF_WIDTH_DEG = (26.0, 33.0), (55.0, 68.0)


def auroral_limit(ap: float) -> float:
    """The magnetic latitude in degrees up to which the night is free of aurora, on a day with this Ap."""
    kp = np.interp(ap, _AP_OF_KP, np.arange(len(_AP_OF_KP)))
    return float(_QUIET_EDGE_DEG - _EDGE_DEG_PER_KP * kp - _EDGE_MARGIN_DEG)


def brightens_poleward(magnetic_latitude: Floats, level: Floats) -> Flags:
    """The samples of one stretch that lie in or beyond an aurora, wherever the day's Ap puts the oval.

    `level` is the smoothed count rate; a detector that is off has 0.
    """
    aurora, height = np.zeros(level.size, bool), np.abs(magnetic_latitude)
    # Each leg runs one way in latitude.
    turns = 1 + np.flatnonzero(np.diff(np.diff(height) > 0))
    for leg in np.split(np.arange(level.size), turns):
        rows = leg[(height[leg] > _SUBAURORAL_DEG) & (level[leg] > 0)]
        rows = rows[np.argsort(height[rows])]
        bright = rows[level[rows] > _AURORAL_BRIGHTENING * np.minimum.accumulate(level[rows])]
        if bright.size:
            aurora[leg] = height[leg] > height[bright[0]] - _FLANK_DEG
    return aurora


def in_south_atlantic_anomaly(latitude: Floats, longitude: Floats, altitude: Floats) -> Flags:
    """Whether the inner radiation belt reaches a satellite. An unknown altitude counts as a high one."""
    altitude = np.nan_to_num(altitude, nan=_ANOMALY_ALTITUDE_KM[-1])
    half_height, half_width = (
        np.interp(altitude, _ANOMALY_ALTITUDE_KM, axis)
        for axis in (_ANOMALY_HALF_HEIGHT_DEG, _ANOMALY_HALF_WIDTH_DEG)
    )
    north, east = latitude - _ANOMALY_LATITUDE, wrap_longitude(longitude - _ANOMALY_LONGITUDE)
    return np.hypot(north / half_height, east / half_width) < 1


GAP_S = 30.0
# As a share of a full Moon overhead.
MOONLIT = 0.02
# In samples: a city passes in a few, and the glow's structures take tens.
_BURST_WINDOW, _BURST_MARGIN = 41, 4
# A burst exceeds photon noise by so many standard deviations, and this share of the glow.
_BURST_SIGMAS, _BURST_SHARE = 4.5, 0.02
# The field of view moves its own width in about four samples.
_CLOUD_LAG, _CLOUD_WINDOW, _CLOUD_SCATTER = 4, 201, 1.5
_MEDIAN_OF_NORMAL = 0.6745
# The darkest sky, but for photon noise and stray samples.
DARKEST_PERCENTILE = 2


class Verdict(IntEnum):
    GOOD = 0
    DAYLIGHT = 1
    MOONLIGHT = 2
    CITY_LIGHT = 3
    GAP = 4
    AURORA = 5
    SOUTH_ATLANTIC = 6


@dataclass(frozen=True, eq=False)
class Screened:
    """A satellite's samples with a `Verdict` each. The background cannot exceed `darkest`, in counts/s."""

    samples: TipSamples
    verdict: Integers
    moonlit: Flags
    darkest: float


def screen(samples: TipSamples, options: TipOptions, ap: float) -> Screened:
    """Judge one satellite's samples, on a day with the geomagnetic index `ap`."""
    place = samples.time, samples.latitude, samples.longitude
    breaks = 1 + np.flatnonzero(np.diff(samples.time) > GAP_S)
    stretches = [samples[rows] for rows in np.split(np.arange(len(samples)), breaks)]
    moonlit = moonlight(*place) > MOONLIT
    spoilt = moonlit & (options.moonlit == "drop")
    if options.moonlit == "check" and moonlit.any():
        spoilt = moonlit & np.concatenate([_is_rough(each) for each in stretches])
    bursts, dead = np.concatenate([_bursts_and_dead(each) for each in stretches], axis=1)
    in_anomaly = in_south_atlantic_anomaly(samples.latitude, samples.longitude, samples.altitude)
    tests = {
        Verdict.DAYLIGHT: solar_zenith_angle(*place) < options.min_solar_zenith,
        Verdict.GAP: dead,
        Verdict.SOUTH_ATLANTIC: in_anomaly & (options.south_atlantic == "drop"),
        Verdict.AURORA: np.concatenate([_is_auroral(each, options, ap) for each in stretches]),
        Verdict.MOONLIGHT: spoilt,
        Verdict.CITY_LIGHT: bursts,
    }
    verdict = np.select(list(tests.values()), list(tests), Verdict.GOOD).astype(np.int8)
    good = samples.rate[verdict == Verdict.GOOD]
    darkest = float(np.percentile(good, DARKEST_PERCENTILE)) if good.size else np.nan
    return Screened(samples, verdict, moonlit, darkest)


def _is_auroral(stretch: TipSamples, options: TipOptions, ap: float) -> Flags:
    """A limit that the user has set stands alone."""
    latitude = magnetic_latitude(stretch.latitude, stretch.longitude, day_of(stretch.time[0]).year)
    if options.max_magnetic_latitude is not None:
        return np.abs(latitude) > options.max_magnetic_latitude
    dark = solar_zenith_angle(stretch.time, stretch.latitude, stretch.longitude) >= options.min_solar_zenith
    return (np.abs(latitude) > auroral_limit(ap)) | brightens_poleward(latitude, dark * _level(stretch))


def _level(stretch: TipSamples) -> Floats:
    return scipy.ndimage.median_filter(stretch.rate, _BURST_WINDOW, mode="mirror")


def _noise(rate: Floats, exposure: Floats) -> Floats:
    return np.sqrt(np.maximum(rate * exposure, 1)) / exposure


def _bursts_and_dead(stretch: TipSamples) -> Flags:
    """Samples that stand above the running median, with their flanks; and those of a detector that is off."""
    level = _level(stretch)
    limit = _BURST_SIGMAS * _noise(level, stretch.exposure) + _BURST_SHARE * level
    bursts = scipy.ndimage.binary_dilation(stretch.rate > level + limit, iterations=_BURST_MARGIN)
    return np.stack([bursts, (stretch.counts == 0) & ((level == 0) | (level > limit))])


def _is_rough(stretch: TipSamples) -> Flags:
    """Moonlit clouds and coasts make the signal scatter beyond photon noise; the ionosphere seldom does."""
    lag, rate = _CLOUD_LAG, stretch.rate
    if len(stretch) < 8 * lag:
        return np.ones(len(stretch), bool)
    before, middle, after = rate[: -2 * lag], rate[lag:-lag], rate[2 * lag :]
    noise = _noise(before + 4 * middle + after, stretch.exposure[lag:-lag])
    scatter = scipy.ndimage.median_filter(
        np.abs(before - 2 * middle + after) / noise, _CLOUD_WINDOW, mode="reflect"
    )
    return np.pad(scatter > _CLOUD_SCATTER * _MEDIAN_OF_NORMAL, lag, mode="edge")
