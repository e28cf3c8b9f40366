"""Simulated occultations, and their ionPrf, podTec, podTc2 and ionPhs files."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.formats.files import InputFile
from tomo_core.formats.ionprf_output import (
    PER_CM3,
    identity_attributes,
    ionprf_name,
    ionprf_variables,
    netcdf_bytes,
)
from tomo_core.geometry.ellipsoid import surface_radius, unit
from tomo_core.geometry.timescales import GPS_EPOCH_S, utc_to_gps
from tomo_core.inversion.shells import shells_of
from tomo_core.models.refraction import advance_per_tecu, difference_tec
from tomo_core.records.occultation import Occultation
from tomo_core.records.track import Track
from tomo_core.simulation.events import Event
from tomo_core.simulation.orbits import MISSIONS
from tomo_core.simulation.rays import calibration_error, content_below
from tomo_core.simulation.scene import Scene
from tomo_core.simulation.signals import Signal


def format_netcdf(
    dimension: str,
    variables: Mapping[str, tuple[np.ndarray, Mapping[str, Any]]],
    attributes: Mapping[str, Any],
) -> bytes:
    return netcdf_bytes(dimension, variables, {"center": "simulated", **attributes})


VERSION = "0000.0001"
TEC_NOISE_TECU = 0.02
# The share of damaged days' files that lose the signal, and that slip in the E region; as many slip above it.
_LOST_SHARE, _SLIP_SHARE = 0.04, 0.02
_E_REGION_KM, _SLIP_TECU, _RUNAWAY_KM = (92.0, 125.0), (8.0, 110.0), 10.0


def observe(scene: Scene, event: Event) -> Occultation:
    """The event's calibrated TEC along straight rays, with noise: each ray less its far-side twin."""
    track, radius = event.track, event.receiver.radius
    noise = scene.random(f"TEC {event.id}").normal(0, TEC_NOISE_TECU, track.time.size)
    tec = content_below(scene.ionosphere, event, track.time, scene.scenario.is_fine) + noise
    tec += calibration_error(scene.ionosphere, event, track.time)
    sound = Occultation(event.id, track, tec, radius - float(surface_radius(track.latitude[-1])))
    return damaged(sound, scene.random(f"damage {event.id}")) if scene.scenario.damage else sound


def damaged(sound: Occultation, random: np.random.Generator) -> Occultation:
    """By chance with one of the faults of real files, and otherwise `sound` itself."""
    chance, size = random.random(), random.choice([-1, 1]) * np.exp(random.uniform(*np.log(_SLIP_TECU)))
    if chance < _LOST_SHARE:
        return with_lost_signal(sound, random.uniform(*_E_REGION_KM), np.sign(size) * random.uniform(4, 12))
    if chance < _LOST_SHARE + _SLIP_SHARE:
        return with_slip(sound, random.uniform(*_E_REGION_KM), size, random.uniform(0.1, abs(size) / 12))
    if chance < _LOST_SHARE + 2 * _SLIP_SHARE:
        return with_slip(sound, random.uniform(160, 450), size)
    return sound


def with_slip(sound: Occultation, height: float, tecu: float, over_km: float = 0.1) -> Occultation:
    """The rays below `height`, in km, gain `tecu`, as the receiver slips `over_km`."""
    return replace(sound, tec=sound.tec + tecu * np.clip((height - sound.track.altitude) / over_km, 0, 1))


def with_lost_signal(sound: Occultation, height: float, tecu_per_km: float) -> Occultation:
    """Below `height`, in km, the TEC runs away, and the rays soon end."""
    tec = sound.tec + tecu_per_km * np.maximum(height - sound.track.altitude, 0)
    kept = np.flatnonzero(sound.track.altitude > height - _RUNAWAY_KM)
    return replace(sound, track=Track.joined([(sound.track, kept)]), tec=tec[kept])


def format_ionprf(occultation: Occultation) -> InputFile:
    track, shells = occultation.track, shells_of(occultation)
    density = np.interp(track.altitude, shells.altitude, shells.peel(shells.tec), left=np.nan)
    gps, peak = utc_to_gps(track.time), int(np.nanargmax(density))
    attributes = {
        "center": "simulated",
        **identity_attributes(occultation.id, gps[peak]),
        "setting": int(gps[-1] < gps[0]),
        "icalib": 1,
        "bottime": gps[0],
        "toptime": gps[-1],
        "edmaxtime": gps[peak],
        "edmaxalt": track.altitude[peak],
        "edmax": density[peak] * PER_CM3,
        "edorbalt": occultation.orbit_altitude,
        "edorb": density[-1] * PER_CM3,
    }
    content = netcdf_bytes("MSL_alt", ionprf_variables(track, occultation.tec, density), attributes)
    return InputFile(ionprf_name(occultation.id, VERSION), content)


Variables = Mapping[str, tuple[Floats, Mapping[str, Any]]]


def format_podtec(signal: Signal) -> InputFile:
    """The TEC has the phases' noise and slips, and is levelled to within a bias. COSMIC-2's is a podTc2."""
    event, time = signal.event, signal.time
    errors = difference_tec(signal.phase_errors[0], signal.phase_errors[1], signal.carriers)
    receiver, transmitter = event.receiver.earth_fixed(time), event.transmitter.earth_fixed(time)
    elevation = np.degrees(np.arcsin((unit(receiver) * unit(transmitter - receiver)).sum(-1)))
    start = float(utc_to_gps(time[0]))
    variables: Variables = {
        "time": (time - time[0], {"units": "s", "add_offset": start}),
        "TEC": (signal.tec + errors - errors[0] + signal.tec_bias, {"units": "TECU"}),
        "elevation": (elevation, {"units": "deg"}),
        **_axes("*_LEO", receiver, "km"),
        **_axes("*_GPS", transmitter, "km"),
    }
    attributes = {
        "mission": "COSMIC",
        "leo_id": int(event.receiver.name[-1]),
        "prn_id": int(event.transmitter.name[1:]),
        "antenna_id": 1,
        "start_time": start,
    }
    product = "podTc2" if event.receiver in MISSIONS["cosmic2"].receivers else "podTec"
    if product == "podTc2":
        attributes |= {"mission": "COSEQ", "conid": event.transmitter.name[0], "leveling_offset": 0.0}
        variables = {**variables, "S4": (np.zeros(time.size), {"units": "1"})}
    begins = f"{datetime.fromtimestamp(start + GPS_EPOCH_S, UTC):%Y.%j.%H.%M}"
    stamp = f"{event.receiver.name}.{begins}.{round(np.ptp(time) / 60):04d}.{event.transmitter.name}.01"
    return InputFile(f"{product}_{stamp}_{VERSION}_nc", format_netcdf("time", variables, attributes))


def format_ionphs(signal: Signal) -> InputFile:
    event, time = signal.event, signal.time
    l1, l2 = signal.phase_errors - np.outer(
        [advance_per_tecu(frequency) for frequency in signal.carriers], signal.tec
    )
    variables = {
        "time": (time - time[0], {"units": "s"}),
        "exL1": (l1, {"units": "m"}),
        "exL2": (l2, {"units": "m"}),
    }
    for end, orbit in (("Leo", event.receiver), ("Gps", event.transmitter)):
        variables |= _axes(f"*{end}", orbit.inertial(time), "km")
        variables |= _axes(f"*d{end}", orbit.inertial(time + 0.5) - orbit.inertial(time - 0.5), "km/s")
    attributes = {
        "fileStamp": event.id,
        "occsatId": int(event.transmitter.name[1:]),
        "setting": int(event.is_setting),
        "startTime": float(utc_to_gps(time[0])),
    }
    return InputFile(f"ionPhs_{event.id}_{VERSION}_nc", format_netcdf("time", variables, attributes))


def _axes(pattern: str, vector: Floats, units: str) -> dict[str, tuple[Floats, dict[str, str]]]:
    return {pattern.replace("*", axis): (vector[:, k], {"units": units}) for k, axis in enumerate("xyz")}
