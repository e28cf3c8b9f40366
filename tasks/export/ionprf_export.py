"""One retrieval's profiles as files in the layout of CDAAC's ionPrf."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from tomo_core import __version__
from tomo_core.arrays import Floats
from tomo_core.errors import CosmicTomoError, InputError
from tomo_core.formats.files import InputFile, Kind
from tomo_core.formats.ionprf_output import (
    FILL,
    PER_CM3,
    identity_attributes,
    ionprf_column,
    ionprf_name,
    ionprf_variables,
    netcdf_bytes,
)
from tomo_core.formats.names import identify
from tomo_core.formats.netcdf import read_netcdf
from tomo_core.geometry.ellipsoid import (
    MEAN_RADIUS_KM,
    angular_distance,
    ray_azimuth,
    ray_direction,
    to_cartesian,
)
from tomo_core.geometry.timescales import from_datetime64, local_time, utc_to_gps
from tomo_core.models.ionosphere import plasma_frequency
from tomo_core.products.profile_places import PLACE_VARIABLES, is_column, level_places
from tomo_core.records.quality import FLAGS, Quality
from tomo_core.records.track import Track
from tomo_core.units import TECU_PER_DENSITY_KM

CENTRE = "cosmic-tomo"
# Below every version of CDAAC's, so that no program that keeps the newest takes ours in place of theirs.
VERSION = "0000.0000"
_PEAK = ("nmf2", "nmf2_uncertainty", "hmf2", "hmf2_uncertainty")
IONPRF_VARIABLES = (
    *_PEAK,
    *PLACE_VARIABLES,
    "electron_density",
    "electron_density_uncertainty",
    "tec",
    "azimuth",
    "orbit_altitude",
)
# CDAAC's attributes for which the store holds nothing. Programs that read them find the fill value.
_UNKNOWN_NUMBERS = (
    "bottime",
    "toptime",
    "botlct",
    "toplct",
    "edorbtime",
    "edorb",
    "tec1",
    "hscale",
    "topfit",
)
_UNKNOWN_INTEGERS = ("reference_sat_id", "setting", "occ_id")
# By how a satellite's name starts, as CDAAC's files have them.
_MISSIONS = {"C00": "COSMIC", "C2E": "COSEQ"}
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_TEC0_FROM_KM = 80.0  # as in CDAAC's files


@dataclass(frozen=True)
class _Stored:
    """One profile: `values` has the row of each of the store's variables."""

    retrieval: str
    values: dict[str, Any]
    track: Track


def day_folder(root: Path, day: date) -> Path:
    """As in CDAAC's archive, which is where pysatCDAAC looks."""
    return root / f"{day:%Y}" / f"{day:%j}"


def earlier_files(folder: Path, retrieval: str) -> set[str]:
    """The names of the ionPrf files in a day's folder. Raises unless they are exports of `retrieval`."""
    named = {path.name: identify(path.name) for path in folder.glob("*")}
    versions = {name: each.version for name, each in named.items() if each and each.kind is Kind.IONPRF}
    if versions and (
        set(versions.values()) != {VERSION} or _retrieval_in(folder / min(versions)) != retrieval
    ):
        raise CosmicTomoError(
            f"{folder} holds ionPrf files that are not exports of {retrieval}, and a reader would mix them. "
            "Choose another folder."
        )
    return set(versions)


def _retrieval_in(path: Path) -> str:
    with suppress(InputError):
        return read_netcdf(path.read_bytes()).text("retrieval")
    return ""


def ionprf_files(profiles: xr.Dataset, is_simulated: bool) -> Iterator[InputFile]:
    """A file for each occultation of a dataset with one retrieval, on the levels that have a density."""
    retrieval = str(profiles.retrieval.item())
    profiles = profiles.isel(retrieval=0)
    columns = {name: each.values for name, each in profiles.variables.items() if "occultation" in each.dims}
    places = [each.values.astype(float) for each in level_places(profiles, retrieval)]
    altitude = profiles.altitude.values.astype(float)
    for row in range(profiles.sizes["occultation"]):
        levels = np.isfinite(columns["electron_density"][row]) & np.isfinite(places[0][row])
        if levels.any():
            values = {
                str(name): each[row, levels].astype(float) if each.ndim > 1 else each[row]
                for name, each in columns.items()
            }
            track = _track(values, places[0][row, levels], places[1][row, levels], altitude[levels])
            yield _file(_Stored(retrieval, values, track), is_simulated)


def _track(values: dict[str, Any], latitude: Floats, longitude: Floats, altitude: Floats) -> Track:
    """Only the F2 peak's time and azimuth are stored, so every ray is taken as parallel to the peak's."""
    peak = to_cartesian(float(values["latitude"]), float(values["longitude"]), 0.0)
    direction = ray_direction(peak, float(values["azimuth"]))
    azimuth = ray_azimuth(to_cartesian(latitude, longitude, altitude), direction)
    time = np.full(altitude.size, from_datetime64(values["time"]))
    return Track(time, latitude, longitude, altitude, azimuth)


def _file(profile: _Stored, is_simulated: bool) -> InputFile:
    values, gps = profile.values, float(utc_to_gps(profile.track.time[0]))
    variables = ionprf_variables(profile.track, values["tec"], values["electron_density"])
    variables["ELEC_dens_err"] = ionprf_column(
        values["electron_density_uncertainty"] * PER_CM3, "el/cm3", "One-sigma error of the electron density"
    )
    numbers = {
        **_ends(profile),
        **_peak(profile),
        "edmaxtime": gps,
        **dict.fromkeys(_UNKNOWN_NUMBERS, np.nan),
    }
    attributes = {
        **identity_attributes(values["occultation"], gps),
        **_origin(profile, is_simulated),
        **dict.fromkeys(("shortlen", "nmax", "topnum"), profile.track.altitude.size),
        "botnum": 1,
        "offset": 0,
        "fiducial_id": "    ",  # no ground station
        "icalib": int(not int(values["quality"]) & Quality.UNCALIBRATED_TEC),
        **dict.fromkeys(_UNKNOWN_INTEGERS, FILL),
        **{name: float(value if np.isfinite(value) else FILL) for name, value in numbers.items()},
    }
    return InputFile(
        ionprf_name(values["occultation"], VERSION), netcdf_bytes("MSL_alt", variables, attributes)
    )


def _origin(profile: _Stored, is_simulated: bool) -> dict[str, Any]:
    quality = int(profile.values["quality"])
    path = "a vertical column" if is_column(profile.retrieval) else "along the tangent point's track"
    satellite, now = profile.values["occultation"].partition(".")[0], datetime.now(UTC)
    return {
        "mission": _MISSIONS.get(satellite[:3], satellite.partition("-")[0]),
        "creation_time": f"{now:%d}-{_MONTHS[now.month - 1]}-{now:%y %H:%M}",
        "parmsfile": "none",
        "center": CENTRE,
        "inverter": f"{CENTRE} {profile.retrieval}",
        "retrieval": profile.retrieval,
        "source": f"{CENTRE} {__version__}",
        "comment": f"Not a product of CDAAC. Retrieved by {CENTRE} from "
        f"{'simulated data' if is_simulated else 'calibrated TEC'}; the profile is {path}.",
        "quality": quality,
        "quality_flags": " ".join(name for name, flag in FLAGS.items() if quality & flag) or "good",
    }


def _ends(profile: _Stored) -> dict[str, float]:
    track = profile.track
    above = track.altitude >= _TEC0_FROM_KM
    content = np.trapezoid(profile.values["electron_density"][above], track.altitude[above])
    drift = angular_distance(track.latitude[0], track.longitude[0], track.latitude[-1], track.longitude[-1])
    return {
        **_place("bot", track, track.altitude[0]),
        **_place("top", track, track.altitude[-1]),
        "smear": float(np.radians(drift)) * MEAN_RADIUS_KM,
        "tec0": float(content) * TECU_PER_DENSITY_KM,
        "edorbalt": profile.values["orbit_altitude"],
    }


def _peak(profile: _Stored) -> dict[str, float]:
    nmf2, nmf2_error, hmf2, hmf2_error = (float(profile.values[name]) for name in _PEAK)
    place = _place("edmax", profile.track, hmf2)
    return {
        **place,
        "edmaxlct": float(local_time(profile.track.time[0], place["edmaxlon"])),
        "edmax": nmf2 * PER_CM3,
        "edmax_err": nmf2_error * PER_CM3,
        "edmaxalt_err": hmf2_error,
        "critfreq": float(plasma_frequency(nmf2)),
    }


def _place(prefix: str, track: Track, altitude: float) -> dict[str, float]:
    ray = track.at(altitude)
    values: dict[str, Any] = {"alt": altitude, "lat": ray.latitude, "lon": ray.longitude, "az": ray.azimuth}
    return {prefix + name: float(value) for name, value in values.items()}
