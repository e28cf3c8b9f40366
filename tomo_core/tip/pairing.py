"""The stretch of its satellite's TIP pass that belongs to an occultation."""

from dataclasses import dataclass, replace

import numpy as np

from tomo_core.arrays import Floats, Integers, distinct
from tomo_core.errors import NotRetrievable
from tomo_core.geometry.ellipsoid import angular_distance, wrap_longitude
from tomo_core.geometry.sun import solar_zenith_angle
from tomo_core.options import TipOptions
from tomo_core.records.occultation import Occultation
from tomo_core.records.tip_samples import TipSamples
from tomo_core.records.track import Track
from tomo_core.tip.screening import DARKEST_PERCENTILE, Screened, Verdict

# A bin is about a degree of the orbit; the lowest rays reach 28 degrees to either side.
BIN_S, MAX_BINS, MIN_BINS = 17.0, 64, 8
_REACH_DEG = 32.0
# The satellite is over the tangent point some six minutes before or after the occultation.
_WINDOW_S = 1200.0
_REASONS = {
    Verdict.DAYLIGHT: "daylight",
    Verdict.MOONLIGHT: "moonlight",
    Verdict.CITY_LIGHT: "city light",
    Verdict.GAP: "a gap in the TIP data",
    Verdict.AURORA: "aurora",
    Verdict.SOUTH_ATLANTIC: "the South Atlantic Anomaly",
}


@dataclass(frozen=True, eq=False)
class Pass:
    """Good samples, and the bin of each. `distance` is that of the nearest from the tangent point, in
    degrees. `darkest` is the most that the background can be and `background` its likeliest, in counts/s.
    `is_assimilated` says that the day's analysis has been fitted to these counts."""

    samples: TipSamples
    bin: Integers
    distance: float
    darkest: float
    background: float
    is_assimilated: bool = False

    def mean(self, values: Floats) -> Floats:
        """The mean by exposure in each bin that has samples."""
        return _bin_means(values, self.bin, self.samples.exposure)

    def binned(self) -> "Pass":
        """With each bin's samples summed into one."""
        return replace(self, samples=summed_in_bins(self.samples, self.bin), bin=distinct(self.bin))


def summed_in_bins(samples: TipSamples, bins: Integers) -> TipSamples:
    """One sample for each of the `bins` that occur, at the mean of its samples' times and places."""
    time, latitude, longitude, altitude, counts, exposure = samples.columns
    place = time, latitude, np.unwrap(longitude, period=360), altitude
    time, latitude, longitude, altitude = (_bin_means(values, bins, exposure) for values in place)
    sums = (np.bincount(bins, values)[distinct(bins)].astype(float) for values in (counts, exposure))
    return TipSamples(time, latitude, wrap_longitude(longitude), altitude, *sums)


def _bin_means(values: Floats, bins: Integers, exposure: Floats) -> Floats:
    total = np.bincount(bins, exposure)
    return np.bincount(bins, values * exposure)[total > 0] / total[total > 0]


def pair(occultation: Occultation, tip: Screened, options: TipOptions) -> Pass:
    """Raises `NotRetrievable` with the reason if there is no usable pass."""
    point = occultation.reference_ray
    window = slice(*np.searchsorted(tip.samples.time, point.time + np.array([-_WINDOW_S, _WINDOW_S])))
    samples, verdict = tip.samples[window], tip.verdict[window]
    used = np.flatnonzero(verdict == Verdict.GOOD)
    distance = angular_distance(
        samples.latitude[used], samples.longitude[used], point.latitude, point.longitude
    )
    if used.size and distance.min() <= min(options.max_distance, _REACH_DEG):
        used, distance = used[distance <= _REACH_DEG], distance[distance <= _REACH_DEG]
        bins = ((samples.time[used] - samples.time[used[0]]) // BIN_S).astype(int)
        bins -= max(bins[-1] + 1 - MAX_BINS, 0) // 2
        kept = (bins >= 0) & (bins < MAX_BINS)
        used, distance, bins = used[kept], distance[kept], bins[kept]
        if distinct(bins).size >= MIN_BINS:
            # Smooth moonlight is a background of this pass alone.
            moonlit = tip.moonlit[window][used].any()
            darkest = np.percentile(samples.rate[used], DARKEST_PERCENTILE) if moonlit else 0.0
            good = samples[used].with_altitude(occultation.orbit_altitude)
            darkest = max(tip.darkest, float(darkest))
            return Pass(good, bins, float(distance.min()), darkest, tip.darkest / 2)
    raise NotRetrievable(_reason(point, samples, verdict, options))


def _reason(point: Track, samples: TipSamples, verdict: Integers, options: TipOptions) -> str:
    if solar_zenith_angle(point.time, point.latitude, point.longitude) < options.min_solar_zenith:
        return _REASONS[Verdict.DAYLIGHT]
    time = samples.time
    distance = angular_distance(samples.latitude, samples.longitude, point.latitude, point.longitude)
    near = verdict[distance <= options.max_distance]
    if near.size and (commonest := Verdict(int(np.bincount(near).argmax()))) is not Verdict.GOOD:
        return _REASONS[commonest]
    if not near.size and time.size:
        nearest = int(distance.argmin())
        if 0 < nearest < time.size - 1 and time[nearest + 1] - time[nearest - 1] < 4 * BIN_S:
            return "TIP passes too far from the tangent point"
    return _REASONS[Verdict.GAP]
