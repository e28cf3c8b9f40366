"""The dataset of profiles: the layout of `profiles.zarr` and of `invert`'s netCDF."""

from collections.abc import Callable, Mapping, Sequence
from operator import attrgetter
from typing import Any

import numpy as np
import xarray as xr

from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.geometry.timescales import local_time
from tomo_core.models.ionosphere import plasma_frequency
from tomo_core.products import variables
from tomo_core.products.variables import Declared
from tomo_core.records.occultation import REFERENCE_HEIGHT_KM, Occultation
from tomo_core.records.profile import ALTITUDE, Peak, Profile
from tomo_core.records.quality import FLAGS, Quality

OCCULTATION_ID = Declared("occultation: satellite.year.day.hour.minute.transmitter")
SATELLITE = Declared("receiving satellite")

_NO_VALUES = np.full(ALTITUDE.size, np.nan, np.float32)
_NO_PROFILE = Profile(_NO_VALUES, _NO_VALUES, Peak(), Peak(), Quality.NOT_RETRIEVED)
# CF wants masks of the variable's type, and those in a Zarr attribute are read back as int64.
_CF_FLAGS = {
    "flag_masks": np.array([int(flag) for flag in Quality], np.int64),
    "flag_meanings": " ".join(FLAGS),
}
QUALITY = Declared("quality flags; 0 is good", more=_CF_FLAGS)


def _diagnostic(name: str) -> Callable[[Profile], float]:
    return lambda profile: profile.diagnostics.get(name, np.nan)


_Column = tuple[Declared, Callable[[Profile], Any]]


def _with_uncertainty(name: str, long_name: str, units: str) -> dict[str, _Column]:
    error = f"{name}_uncertainty"
    return {
        name: (Declared(long_name, units), _diagnostic(name)),
        error: (Declared(f"one-sigma error of the {long_name}", units), _diagnostic(error)),
    }


_PER_RETRIEVAL: dict[str, _Column] = {
    "electron_density": (
        Declared("electron density on the tangent-point track", "m-3", 12),
        attrgetter("density"),
    ),
    "electron_density_uncertainty": (
        Declared("one-sigma error of the density", "m-3", 5),
        attrgetter("uncertainty"),
    ),
    "measured_share": (
        Declared("share of the density that is measured, and not taken from the prior", "1", 4),
        lambda profile: _NO_VALUES if profile.measured_share is None else profile.measured_share,
    ),
    "nmf2": (Declared("F2 peak density", "m-3"), attrgetter("f2.density")),
    "nmf2_uncertainty": (Declared("one-sigma error of NmF2", "m-3"), attrgetter("f2.density_uncertainty")),
    "hmf2": (Declared("F2 peak height", "km"), attrgetter("f2.height")),
    "hmf2_uncertainty": (Declared("one-sigma error of hmF2", "km"), attrgetter("f2.height_uncertainty")),
    "fof2": (Declared("F2 critical frequency", "MHz"), lambda profile: plasma_frequency(profile.f2.density)),
    "nme": (Declared("E peak density", "m-3"), attrgetter("e.density")),
    "nme_uncertainty": (Declared("one-sigma error of NmE", "m-3"), attrgetter("e.density_uncertainty")),
    "hme": (Declared("E peak height", "km"), attrgetter("e.height")),
    "hme_uncertainty": (Declared("one-sigma error of hmE", "km"), attrgetter("e.height_uncertainty")),
    **_with_uncertainty("topside_scale_height", "topside scale height at the F2 peak", "km"),
    **_with_uncertainty("topside_scale_height_gradient", "gradient of the topside scale height", "1"),
    "topside_scale_height_curvature": (
        Declared("quadratic term of the Chapman layer's scale height", "km-1"),
        _diagnostic("topside_scale_height_curvature"),
    ),
    **_with_uncertainty("bottomside_thickness", "bottomside thickness B0", "km"),
    **_with_uncertainty("m3000f2", "propagation factor M(3000)F2", "1"),
    **_with_uncertainty("muf3000", "maximum usable frequency MUF(3000)F2", "MHz"),
    "slab_thickness": (Declared("VTEC over NmF2", "km"), _diagnostic("slab_thickness")),
    "shape_integral": (
        Declared("integral of density over VTEC in height", "1"),
        _diagnostic("shape_integral"),
    ),
    "tec_ratio": (Declared("measured TEC over the layer model's", "1"), _diagnostic("tec_ratio")),
    "column_latitude": (
        variables.latitude("latitude of the vertical column"),
        _diagnostic("column_latitude"),
    ),
    "column_longitude": (
        variables.longitude("longitude of the vertical column"),
        _diagnostic("column_longitude"),
    ),
    "quality": (QUALITY, lambda profile: np.int64(profile.quality)),
}
# Those with one value for each profile.
PROFILE_SCALARS = tuple(
    name for name in _PER_RETRIEVAL if not name.startswith(("electron_density", "measured_share"))
)


def profiles_dataset(
    occultations: Sequence[Occultation], profiles: Sequence[Mapping[str, Profile]], retrievals: Sequence[str]
) -> xr.Dataset:
    """One row for each occultation, from its profiles by retrieval."""
    table = [[row.get(name, _NO_PROFILE) for name in retrievals] for row in profiles]
    data = {}
    for name, (declared, value_of) in _PER_RETRIEVAL.items():
        values = np.array([[value_of(profile) for profile in row] for row in table])
        data[name] = declared(("occultation", "retrieval", "altitude")[: values.ndim], values)
    data["quality"].encoding["unwritten"] = int(Quality.NOT_RETRIEVED)
    heights = [row.get("abel", _NO_PROFILE).f2.height for row in profiles]
    coordinates = {
        "occultation": OCCULTATION_ID("occultation", [occultation.id for occultation in occultations]),
        "retrieval": Declared("retrieval")("retrieval", list(retrievals)),
        "altitude": variables.ALTITUDE_AXIS.axis("altitude", ALTITUDE),
    }
    return xr.Dataset(
        data | _places(occultations, np.nan_to_num(heights, nan=REFERENCE_HEIGHT_KM)) | _tracks(occultations),
        coordinates,
        variables.global_attributes("Electron-density profiles from radio occultations"),
    ).set_coords(["time", "latitude", "longitude", "satellite", "transmitter", "product"])


def _places(occultations: Sequence[Occultation], heights: np.ndarray) -> dict[str, xr.Variable]:
    """Who saw each occultation, and when and where its Abel profile peaks."""
    peaks = [occultation.track.at(height) for occultation, height in zip(occultations, heights, strict=True)]
    time, latitude, longitude, azimuth = np.array(
        [(p.time, p.latitude, p.longitude, p.azimuth) for p in peaks]
    ).T
    years = np.array([occultation.year for occultation in occultations])
    magnetic = np.empty(years.size)
    for year in np.unique(years):
        magnetic[years == year] = magnetic_latitude(latitude, longitude, int(year))[years == year]
    row = "occultation"
    return {
        "time": variables.time_variable(row, time, "time at the F2 peak, UTC"),
        "satellite": SATELLITE(row, [each.satellite for each in occultations]),
        "transmitter": Declared("transmitting satellite")(row, [each.transmitter for each in occultations]),
        "product": Declared("the product that the TEC came from")(
            row, [each.product for each in occultations]
        ),
        "latitude": variables.latitude("latitude at the F2 peak")(row, latitude),
        "longitude": variables.longitude("longitude at the F2 peak")(row, longitude),
        "azimuth": Declared("azimuth of the ray at the F2 peak, east of north", "degree")(row, azimuth),
        "magnetic_latitude": Declared("quasi-dipole latitude at the F2 peak", "degree")(row, magnetic),
        "local_time": Declared("mean solar time at the F2 peak", "hour")(row, local_time(time, longitude)),
        "orbit_altitude": Declared("receiver's altitude", "km")(
            row, [each.orbit_altitude for each in occultations]
        ),
    }


def _tracks(occultations: Sequence[Occultation]) -> dict[str, xr.Variable]:
    """The tangent points, and the TEC that was inverted."""
    values = np.full((3, len(occultations), ALTITUDE.size), np.nan, np.float32)
    for row, occultation in enumerate(occultations):
        measured, inside = occultation.track.altitude, occultation.track.spans(ALTITUDE)
        track = occultation.track.at(ALTITUDE[inside])
        values[:, row, inside] = (
            track.latitude,
            track.longitude,
            np.interp(track.altitude, measured, occultation.tec),
        )
    dimensions = ("occultation", "altitude")
    return {
        "track_latitude": variables.latitude("latitude of the tangent point", 13)(dimensions, values[0]),
        "track_longitude": variables.longitude("longitude of the tangent point", 14)(dimensions, values[1]),
        "tec": Declared("calibrated TEC as measured, in TECU", "1e16 m-2", 14)(dimensions, values[2]),
    }
