"""Simulated occultations, and their ionPrf files."""

from datetime import UTC, datetime

import numpy as np

from tomo_core.formats.files import InputFile
from tomo_core.geometry.ellipsoid import surface_radius
from tomo_core.geometry.timescales import GPS_EPOCH_S, utc_to_gps
from tomo_core.inversion.shells import shells_of
from tomo_core.models.ionosphere import slant_tec
from tomo_core.records.occultation import Occultation
from tomo_core.simulation.events import Event
from tomo_core.simulation.netcdf_writer import format_netcdf
from tomo_core.simulation.scene import Scene

VERSION = "0000.0001"
TEC_NOISE_TECU = 0.02
_FILL = np.float32(-999)
_PER_CM3 = 1e-6


def observe(scene: Scene, event: Event) -> Occultation:
    """The event's calibrated TEC along straight rays, with noise."""
    track, radius = event.track, event.receiver.radius
    noise = scene.random(f"TEC {event.id}").normal(0, TEC_NOISE_TECU, track.time.size)
    tec = slant_tec(scene.ionosphere, track, radius, samples=160) + noise
    return Occultation(event.id, track, tec, radius - float(surface_radius(track.latitude[-1])))


def format_ionprf(occultation: Occultation) -> InputFile:
    track, shells = occultation.track, shells_of(occultation)
    density = np.interp(track.altitude, shells.altitude, shells.peel(shells.tec), left=np.nan) * _PER_CM3
    columns = {
        "MSL_alt": (track.altitude, "km"),
        "GEO_lat": (track.latitude, "degrees_north"),
        "GEO_lon": (track.longitude, "degrees_east"),
        "OCC_azi": (track.azimuth, "deg"),
        "TEC_cal": (occultation.tec, "TECU"),
        "ELEC_dens": (density, "el/cm3"),
    }
    variables = {
        name: (
            np.nan_to_num(values, nan=float(_FILL)).astype(np.float32),
            {"units": units, "_FillValue": _FILL},
        )
        for name, (values, units) in columns.items()
    }
    gps, peak = utc_to_gps(track.time), int(np.nanargmax(density))
    clock = datetime.fromtimestamp(gps[peak] + GPS_EPOCH_S, UTC)
    attributes = {
        **{name: getattr(clock, name) for name in ("year", "month", "day", "hour", "minute", "second")},
        "fileStamp": occultation.id,
        "occulting_sat_id": int(occultation.transmitter[1:]),
        "setting": int(gps[-1] < gps[0]),
        "icalib": 1,
        "bottime": gps[0],
        "toptime": gps[-1],
        "edmaxtime": gps[peak],
        "edmaxalt": track.altitude[peak],
        "edmax": density[peak],
        "edorbalt": occultation.orbit_altitude,
        "edorb": density[-1],
    }
    return InputFile(f"ionPrf_{occultation.id}_{VERSION}_nc", format_netcdf("MSL_alt", variables, attributes))
