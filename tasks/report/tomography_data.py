"""A day's tomographic fits, as the page's scripts get them."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from tasks.report.packing import Packed, as_curves, in_bits, in_steps
from tasks.report.profile_data import as_choices
from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.records.quality import Quality
from tomo_core.tip.sensitivity import MIN_FITS

_FIGURES = ("tec_misfit", "tip_misfit", "sensitivity", "sensitivity_uncertainty", "longitude")
_CURVES = ("tec", "tec_fit", "radiance", "radiance_fit")
_CURVE_STEPS = 400
# The slice is only shown in smoothed colours, for which every second latitude is enough.
_SLICE_STEPS = 40
_SLICE_NODES = np.s_[:, ::2]
_TRACK_ALTITUDES_KM = np.arange(100, 801, 100)
_ANOMALY_DEG = 25
_SLICE = ("magnetic_latitude", "tip_magnetic_latitude", "hmf2", "electron_density")
_NEEDED = {*_FIGURES, *_CURVES, *_SLICE, "quality", "reason", "satellite"}
_SENSITIVITY = ("sensitivity", "sensitivity_uncertainty", "sensitivity_systematic_uncertainty", "count")


@dataclass(frozen=True)
class Photometer:
    """A satellite's TIP on one day: its sensitivity and errors in counts/s/R, or the `reason` for none."""

    satellite: str
    fits: int
    usable: int
    sensitivity: float
    uncertainty: float
    systematic: float | None
    reason: str


def shown_of(lazy: xr.Dataset) -> xr.Dataset:
    """The part of `tomography.zarr` that a page needs."""
    return lazy.drop_vars([name for name in lazy.variables if name not in _NEEDED and name not in lazy.dims])


def commonest_reason(reasons: np.ndarray, quality: np.ndarray) -> str | None:
    """Why these rows have no fit, if they have none at all."""
    if not quality.size or (quality & Quality.NOT_RETRIEVED == 0).any():
        return None
    return Counter(reasons.tolist()).most_common(1)[0][0]


def photometers(rows: xr.Dataset, sensitivities: xr.Dataset | None) -> list[Photometer]:
    """Every satellite that has occultations or a sensitivity. `sensitivities` is the day's row."""
    cells: dict[str, dict[str, float]] = {}
    if sensitivities is not None:
        columns = {
            name: sensitivities[name].values[0].tolist() for name in _SENSITIVITY if name in sensitivities
        }
        for place, name in enumerate(sensitivities.satellite.values.tolist()):
            cells[name] = {
                key: column[place] for key, column in columns.items() if np.isfinite(column[place])
            }
    satellites, quality, found = rows.satellite.values, rows.quality.values, []
    for name in sorted({*satellites.tolist(), *(name for name in cells if "sensitivity" in cells[name])}):
        own, cell = satellites == name, cells.get(name, {})
        fits, usable = int(np.sum(quality[own] & Quality.NOT_RETRIEVED == 0)), int(cell.get("count", 0))
        if "sensitivity" in cell:
            reason = ""
        elif not fits:
            reason = (
                f"no fit; the commonest reason: {commonest_reason(rows.reason.values[own], quality[own])}"
            )
        elif usable < MIN_FITS:
            reason = f"too few usable fits: a sensitivity takes {MIN_FITS}"
        else:
            reason = "its fits give no value"
        value, error = (cell.get(key, np.nan) for key in _SENSITIVITY[:2])
        found.append(Photometer(name, fits, usable, value, error, cell.get(_SENSITIVITY[2]), reason))
    return found


def packed_fits(rows: xr.Dataset, profiles: xr.Dataset, year: int) -> dict[str, Any]:
    """Each of the `profiles` has a reason, and `rows` in the result says which have a fit."""
    ids = profiles.occultation.values.tolist()
    place = {name: row for row, name in enumerate(ids)}
    own = rows.occultation.values.tolist()
    reasons = dict(zip(own, rows.reason.values.tolist(), strict=True))
    quality = rows.quality.values
    is_fitted = (quality & Quality.NOT_RETRIEVED == 0) & np.array([name in place for name in own])
    fitted = [place[own[row]] for row in np.flatnonzero(is_fitted)]
    data = {"reason": as_choices([reasons.get(name, "") for name in ids]), "rows": fitted}
    if not fitted:
        return data
    fits = {name: each.values for name, each in rows.isel(occultation=is_fitted).variables.items()}
    passes = fits["tip_magnetic_latitude"]
    # By its flags and its geometry, and not by how well it fits.
    example = np.lexsort((-(np.abs(passes) < _ANOMALY_DEG).sum(axis=1), quality[is_fitted] != 0))[0]
    density = fits["electron_density"][_SLICE_NODES].swapaxes(1, 2)
    return data | {
        "example": fitted[example],
        "altitude": fits["altitude"].tolist(),
        "trackAltitude": _TRACK_ALTITUDES_KM.tolist(),
        "fits": {
            **{name: in_bits(fits[name], 12) for name in _FIGURES},
            **{name: as_curves(fits[name], _CURVE_STEPS) for name in _CURVES},
            "quality": in_steps(quality[is_fitted], 1),
            "tip_magnetic_latitude": in_steps(passes, 0.05, differences=2),
            "magnetic_latitude": in_steps(fits["magnetic_latitude"][_SLICE_NODES], 0.05, differences=2),
            "hmf2": in_steps(fits["hmf2"][_SLICE_NODES], 1, differences=1),
            "electron_density": as_curves(density, _SLICE_STEPS, axes=2),
            "track": _track(profiles.isel(occultation=fitted), year),
        },
    }


def _track(profiles: xr.Dataset, year: int) -> Packed:
    """The magnetic latitudes of the tangent points."""
    track = profiles[["track_latitude", "track_longitude"]].sel(altitude=_TRACK_ALTITUDES_KM)
    latitude, longitude = track.track_latitude.values, track.track_longitude.values
    known, magnetic = np.isfinite(latitude + longitude), np.full(latitude.shape, np.nan)
    magnetic[known] = magnetic_latitude(latitude[known], longitude[known], year)
    return in_steps(magnetic, 0.1, differences=1)
