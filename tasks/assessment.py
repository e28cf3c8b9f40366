"""How good a day's profiles are, for its record: their flags, false density and errors against a truth."""

import logging
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from tasks.credentials import scheme
from tasks.store.ledger import FalseDensity
from tomo_core.netcdf_lock import NETCDF_LOCK
from tomo_core.records.quality import Quality

logger = logging.getLogger(__name__)

# The true density is negligible here, so what a retrieval gives is its error.
FALSE_DENSITY_KM = (62, 80)
# The others are empty down there by construction, which tests nothing.
TESTED_RETRIEVALS = ("e_region", "separability", "compensated", "bending", "bending_separability")
_UNTESTABLE = Quality.NOT_RETRIEVED | Quality.NO_F2_PEAK | Quality.UNUSUAL_F2_PEAK | Quality.UNCALIBRATED_TEC
_PEAKS = ["nmf2", "hmf2"]


def assessment(day: date, profiles: xr.Dataset, sources: Sequence[str] = ()) -> dict[str, Any]:
    """Fields of `DayRecord`. A simulated day's truth is sought in the local folders among `sources`."""
    quality = profiles.quality.values
    flagged = ((quality != 0) & (quality & Quality.NOT_RETRIEVED == 0)).sum(axis=0)
    return {
        "flagged": dict(zip(profiles.retrieval.values.tolist(), flagged.tolist(), strict=True)),
        "false_density": false_density(profiles),
        "truth_errors": _truth_errors(day, profiles, sources),
    }


def false_density(profiles: xr.Dataset) -> dict[str, FalseDensity]:
    """The RMS over profiles of the mean density at 62-80 km, by retrieval.

    It takes the calibrated occultations with an ordinary Abel peak whose rays reach the lowest level, 60 km.
    """
    names, altitude = profiles.retrieval.values.tolist(), profiles.altitude.values
    if "abel" not in names:
        return {}
    is_low = (altitude >= FALSE_DENSITY_KM[0]) & (altitude <= FALSE_DENSITY_KM[1])
    means = dict(zip(names, profiles.electron_density.values[..., is_low].mean(-1, float).T, strict=True))
    abel = names.index("abel")
    is_deep = np.isfinite(profiles.electron_density.values[:, abel, 0])
    is_testable = is_deep & (profiles.quality.values[:, abel] & _UNTESTABLE == 0)
    found = {}
    for name in filter(means.__contains__, TESTED_RETRIEVALS):
        pair = np.array([means[name], means["abel"]])
        pair = pair[:, is_testable & np.isfinite(pair).all(axis=0)]
        if pair[1].any():
            rms, abel_rms = np.sqrt(np.mean(pair**2, axis=1))
            found[name] = FalseDensity(profiles=pair.shape[1], rms=rms, abel_rms=abel_rms)
    return found


def _truth_errors(day: date, profiles: xr.Dataset, sources: Sequence[str]) -> dict[str, dict[str, float]]:
    """The measures of `errors_against_truth` that have a value, by retrieval."""
    folders = (Path(source).expanduser() for source in sources if not scheme(source))
    path = next(filter(Path.is_file, (folder / f"truth_{day:%Y_%j}.nc" for folder in folders)), None)
    if path is None:
        return {}
    from tomo_core.simulation.truth import E_REGION_KM, errors_against_truth

    try:
        with NETCDF_LOCK, xr.open_dataset(path, engine="netcdf4") as file:
            truth = file[[*_PEAKS, "electron_density", "vertical_density"]].sel(altitude=E_REGION_KM).load()
    except (OSError, KeyError, ValueError) as error:
        logger.warning(
            "The errors of %s are not measured: %s is no truth of `simulate` (%s).", day, path, error
        )
        return {}
    if not np.isin(profiles.occultation.values.astype(str), truth.occultation.values.astype(str)).any():
        logger.warning("The errors of %s are not measured: %s is of other occultations.", day, path)
        return {}
    found = profiles[[*_PEAKS, "nmf2_uncertainty", "electron_density"]].reset_coords(drop=True)
    errors = errors_against_truth(found.sel(altitude=E_REGION_KM), truth).drop(columns="profiles")
    return {str(name): row[np.isfinite(row)].to_dict() for name, row in errors.iterrows()}
