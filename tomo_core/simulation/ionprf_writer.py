"""Simulated occultations, and their ionPrf files."""

import numpy as np

from tomo_core.formats.files import InputFile
from tomo_core.formats.ionprf_output import PER_CM3, identity_attributes, ionprf_name, ionprf_variables
from tomo_core.formats.netcdf_output import netcdf_bytes
from tomo_core.geometry.ellipsoid import surface_radius
from tomo_core.geometry.timescales import utc_to_gps
from tomo_core.inversion.shells import shells_of
from tomo_core.records.occultation import Occultation
from tomo_core.simulation.events import Event
from tomo_core.simulation.rays import calibration_error, content_below
from tomo_core.simulation.scene import Scene

VERSION = "0000.0001"
TEC_NOISE_TECU = 0.02


def observe(scene: Scene, event: Event) -> Occultation:
    """The event's calibrated TEC along straight rays, with noise: each ray less its far-side twin."""
    track, radius = event.track, event.receiver.radius
    noise = scene.random(f"TEC {event.id}").normal(0, TEC_NOISE_TECU, track.time.size)
    tec = content_below(scene.ionosphere, event, track.time, scene.scenario.is_fine) + noise
    tec += calibration_error(scene.ionosphere, event, track.time)
    return Occultation(event.id, track, tec, radius - float(surface_radius(track.latitude[-1])))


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
