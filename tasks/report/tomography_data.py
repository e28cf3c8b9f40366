"""A day's tomographic fits, as the page's scripts get them."""

from collections import Counter
from typing import Any

import numpy as np

from tasks.report.magnetic import magnetic_latitude
from tasks.report.packing import Packed, as_curves, in_bits, in_steps
from tasks.report.profile_data import as_choices
from tasks.store.plain_rows import PlainRows
from tomo_core.records.quality import Quality

_FIGURES = ("tec_misfit", "tip_misfit", "sensitivity", "sensitivity_uncertainty", "longitude")
_CURVES = ("tec", "tec_fit", "radiance", "radiance_fit")
_CURVE_STEPS = 400
# The slice is only shown in smoothed colours, for which every second latitude is enough.
_SLICE_STEPS = 40
_SLICE_NODES = np.s_[:, ::2]
_TRACK_ALTITUDES_KM = np.arange(100, 801, 100)
_ANOMALY_DEG = 25


def commonest_reason(rows: PlainRows) -> str | None:
    """Why there is no fit, if there is none at all."""
    if (rows["quality"] & Quality.NOT_RETRIEVED == 0).any():
        return None
    return Counter(rows["reason"].tolist()).most_common(1)[0][0]


def packed_fits(rows: PlainRows, profiles: PlainRows, ids: list[str], year: int) -> dict[str, Any]:
    """`ids` are those of `profiles`. Each has a reason, and `rows` in the result says which have a fit."""
    place = {name: row for row, name in enumerate(ids)}
    own = rows["occultation"].tolist()
    reasons = dict(zip(own, rows["reason"].tolist(), strict=True))
    quality = rows["quality"]
    is_fitted = (quality & Quality.NOT_RETRIEVED == 0) & np.array([name in place for name in own])
    fitted = [place[own[row]] for row in np.flatnonzero(is_fitted)]
    data = {"reason": as_choices([reasons.get(name, "") for name in ids]), "rows": fitted}
    if not fitted:
        return data
    fits = rows.where(is_fitted)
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
            "track": _track(profiles.where(np.array(fitted)), year),
        },
    }


def _track(profiles: PlainRows, year: int) -> Packed:
    """The magnetic latitudes of the tangent points."""
    levels = np.searchsorted(profiles["altitude"], _TRACK_ALTITUDES_KM)
    latitude, longitude = (profiles.read(name, levels) for name in ("track_latitude", "track_longitude"))
    known, magnetic = np.isfinite(latitude + longitude), np.full(latitude.shape, np.nan)
    magnetic[known] = magnetic_latitude(latitude[known], longitude[known], year)
    return in_steps(magnetic, 0.1, differences=1)
