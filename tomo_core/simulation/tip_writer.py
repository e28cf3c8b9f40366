"""Simulated TIP counts, and their files. The Moon gives no light."""

import zlib
from datetime import date

import numpy as np
from scipy.ndimage import gaussian_filter1d

from tomo_core.arrays import Flags, Floats
from tomo_core.formats.files import InputFile
from tomo_core.geometry.ellipsoid import to_geodetic
from tomo_core.geometry.magnetic import magnetic_latitude, magnetic_local_time
from tomo_core.geometry.sun import solar_zenith_angle
from tomo_core.geometry.timescales import DAY_S, day_start
from tomo_core.models.main_field import field_strength
from tomo_core.options import TomographyOptions
from tomo_core.records.tip_samples import INTEGRATION_TIME_S, TipSamples
from tomo_core.simulation.occultation_files import VERSION, format_netcdf
from tomo_core.simulation.orbits import Orbit
from tomo_core.simulation.scenario import USUAL
from tomo_core.simulation.scene import Scene
from tomo_core.simulation.weather import oval
from tomo_core.tip.columns import nadir_radiance, night_air
from tomo_core.tip.glow import DESIGN_135_NM

# Rayleighs in TIP's band, of O and of N2, for each mW/m^2 of precipitation.
_AURORAL_YIELD = 120.0
# Arcs and patches: their size in samples, and the deviation of their logarithm.
_PATCH_SAMPLES, _PATCHINESS = 6.0, 0.7
# The inner belt's protons mirror at the orbit where the field is weakest. At 800 km its least is 17 uT.
_WEAKEST_T, _BELT_WIDTH_T, _BELT_RATE = 17e-6, 1.7e-6, 5000.0
_BURSTS = 50


def auroral_radiance(
    scene: Scene, time: Floats, latitude: Floats, longitude: Floats, random: np.random.Generator
) -> Floats:
    """Rayleighs, at consecutive samples."""
    year = scene.day.year
    hour = magnetic_local_time(time, latitude, longitude, year)
    mean = oval(magnetic_latitude(latitude, longitude, year), hour, scene.scenario.ap)
    patches = gaussian_filter1d(random.normal(size=time.size), _PATCH_SAMPLES)
    return _AURORAL_YIELD * mean * np.exp(_PATCHINESS * patches / patches.std())


def particle_rate(latitude: Floats, longitude: Floats, altitude: Floats, year: int) -> Floats:
    """Counts/s from the particles of the South Atlantic Anomaly."""
    excess = np.maximum(field_strength(latitude, longitude, altitude, year) - _WEAKEST_T, 0)
    return _BELT_RATE * np.exp(-((excess / _BELT_WIDTH_T) ** 2))


def city_lights(time: Floats, random: np.random.Generator) -> Floats:
    """Counts/s: bursts of a few seconds."""
    rate = np.zeros(time.size)
    for middle in random.choice(time, min(_BURSTS, time.size)):
        near = slice(*np.searchsorted(time, [middle - 30, middle + 30]))
        width, height = random.uniform(1, 3.5), 10 ** random.uniform(2, 3.8)
        rate[near] += height * np.exp(-0.5 * ((time[near] - middle) / width) ** 2)
    return rate


_LAUNCH = date(2006, 4, 15)
# The instrument is on beyond this solar zenith angle, where the last of the dayglow still shows.
_ON_DEG, _TWILIGHT_R, _TWILIGHT_DEG = 100.0, 3.0, 0.7
_GAPS, _LONGEST_GAP_S = 6, 240.0
# The glow is computed for every so many samples, about half a degree apart; closer among bubbles.
_STRIDE, _FINE_STRIDE = 8, 2


def photometers(scene: Scene) -> list[Orbit]:
    """The receivers that carry TIP and have an occultation."""
    receivers = {event.receiver for event in scene.events if scene.mission.has_tip}
    return sorted(receivers, key=lambda orbit: orbit.name)


def true_sensitivity(satellite: str, day: date, decay: float = USUAL.tip_decay) -> float:
    """In counts/s/R: each photometer starts near the design's value, and loses `decay` of its logarithm
    a year. The seed plays no part."""
    own = np.random.default_rng(zlib.crc32(satellite.encode())).uniform(0.75, 1.05)
    return float(own * DESIGN_135_NM.sensitivity * np.exp(-decay * (day - _LAUNCH).days / 365.25))


def observe_glow(scene: Scene, receiver: Orbit) -> TipSamples:
    """The night's counts, with a background, twilight, stray counts, photon noise and gaps."""
    random = scene.random(f"TIP {receiver.name}")
    time = day_start(scene.day) + np.arange(0, DAY_S, INTEGRATION_TIME_S)
    latitude, longitude, altitude = to_geodetic(receiver.earth_fixed(time))
    place = np.array([time, latitude, longitude, altitude])
    coarse = place[:, :: _FINE_STRIDE if scene.scenario.bubbles else _STRIDE]
    zenith = solar_zenith_angle(*coarse[:3])
    dark = coarse[:, zenith > _ON_DEG - 2]
    zenith = np.interp(time, coarse[0], zenith)
    on = (zenith > _ON_DEG) & ~_in_gaps(time, random)
    radiance = np.interp(time[on], dark[0], _nadir_radiance(scene, *dark)) if dark.size else np.zeros(0)
    radiance += _TWILIGHT_R * np.exp((_ON_DEG - zenith[on]) / _TWILIGHT_DEG)
    radiance += auroral_radiance(scene, time, latitude, longitude, random)[on]
    rate = true_sensitivity(receiver.name, scene.day, scene.scenario.tip_decay) * radiance
    rate += random.uniform(10, 40) + city_lights(time[on], random)
    rate += particle_rate(latitude[on], longitude[on], altitude[on], scene.day.year)
    counts = random.poisson(rate * INTEGRATION_TIME_S)
    return TipSamples(*np.broadcast_arrays(*place[:, on], counts.astype(float), INTEGRATION_TIME_S))


def _nadir_radiance(scene: Scene, time: Floats, latitude: Floats, longitude: Floats, top: Floats) -> Floats:
    air = night_air(scene.day, scene.indices)
    return nadir_radiance(scene.ionosphere, time, latitude, longitude, top, air, TomographyOptions())


def _in_gaps(time: Floats, random: np.random.Generator) -> Flags:
    since = time - random.choice(time, (_GAPS, 1))
    return ((since > 0) & (since < random.uniform(10, _LONGEST_GAP_S, (_GAPS, 1)))).any(axis=0)


def format_tip(satellite: str, day: date, samples: TipSamples) -> InputFile:
    variables = {
        "time": (samples.time - day_start(day), {"units": f"seconds since {day} 00:00:00"}),
        "latitude": (samples.latitude.astype(np.float32), {"units": "degrees_north"}),
        "longitude": (samples.longitude.astype(np.float32), {"units": "degrees_east"}),
        "altitude": (samples.altitude.astype(np.float32), {"units": "km"}),
        "counts": (samples.counts.astype(np.int32), {"units": "1"}),
    }
    attributes = {"satellite": satellite, "integration_time": INTEGRATION_TIME_S}
    return InputFile(
        f"tipLv1_{satellite}.{day:%Y.%j}_{VERSION}_nc", format_netcdf("time", variables, attributes)
    )


def tip_files(scene: Scene) -> list[InputFile]:
    """One for each receiver that has an occultation, and a night."""
    observed = {orbit.name: observe_glow(scene, orbit) for orbit in photometers(scene)}
    return [format_tip(name, scene.day, samples) for name, samples in observed.items() if len(samples)]
