"""The analysis of some days against the median of quiet days, at the same place and hour of UTC.

With x the day's value and m the median of n quiet days, whose standard deviation is s,

    t = (x - m) / sqrt(sigma^2 + s^2 (1 + pi / 2n)),

where sigma is the analysis's error on the day, and pi s^2 / 2n the variance of the median. A few days give s
only roughly, so t is taken for Student's, with Welch and Satterthwaite's degrees of freedom. The significance
is the number of Gaussian sigmas that is as improbable. NmF2 and VTEC are compared in their logarithms.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import ndtri, stdtr

from tomo_core.arrays import Floats
from tomo_core.geometry.timescales import from_datetime64
from tomo_core.products import variables
from tomo_core.products.variables import Declared

FEWEST_QUIET_DAYS = 3
# Where the data took less than this share from the background's error, the analysis is still the background.
LEAST_ERROR_REDUCTION = 0.1
SIGNIFICANT_SIGMAS = 2.0
_AXES = ("time", "latitude", "longitude")
_TINY = 1e-30


class Compared(NamedTuple):
    label: str
    units: str
    is_relative: bool

    @property
    def departure_units(self) -> str:
        return "%" if self.is_relative else self.units


COMPARED = {
    "nmf2": Compared("NmF2", "m-3", True),
    "hmf2": Compared("hmF2", "km", False),
    "vtec": Compared("VTEC", "1e16 m-2", True),
}
MAPS = [*COMPARED, *(f"{name}_uncertainty" for name in COMPARED), "error_reduction"]


def departures_dataset(days: Sequence[xr.Dataset], quiet: Sequence[xr.Dataset]) -> xr.Dataset:
    """Each dataset has one day's `MAPS`, at the same hours. An error or its reduction is NaN if unknown."""

    def stacked(datasets: Sequence[xr.Dataset], name: str) -> Floats:
        return np.array([each[name].transpose(*_AXES).values for each in datasets], float)

    def joined(values: Floats) -> Floats:
        return np.broadcast_to(values, reduction.shape).reshape(-1, *reduction.shape[2:])

    reduction = stacked(days, "error_reduction")
    if known := [each for each in stacked(quiet, "error_reduction") if not np.isnan(each).any()]:
        reduction = np.fmin(reduction, np.median(known, axis=0))
    meaning = (
        "share of the background's error in NmF2 that data removed: the day's or the quiet days', if less"
    )
    fields = {"error_reduction": Declared(meaning, "1")(_AXES, joined(reduction))}
    for name, compared in COMPARED.items():
        values = stacked(days, name), stacked(days, f"{name}_uncertainty"), stacked(quiet, name)
        median, spread, departure, sigmas = _departures(*values, compared.is_relative)
        label, units = compared.label, compared.departure_units
        fields |= {
            f"{name}_{ending}": declared(_AXES, joined(field))
            for ending, declared, field in (
                ("departure", Declared(f"{label} less the quiet days' median", units), departure),
                (
                    "significance",
                    Declared(f"departure of {label} in Gaussian sigmas; missing without data", "1"),
                    np.where(reduction < LEAST_ERROR_REDUCTION, np.nan, sigmas),
                ),
                ("quiet_median", Declared(f"the quiet days' median of {label}", compared.units), median),
                ("quiet_spread", Declared(f"the quiet days' standard deviation of {label}", units), spread),
            )
        }
    seconds = np.concatenate([from_datetime64(each.time.values) for each in days])
    axes = {
        "time": variables.time_variable("time", seconds),
        "latitude": variables.latitude().axis("latitude", days[0].latitude.values),
        "longitude": variables.longitude().axis("longitude", days[0].longitude.values),
    }
    axes["time"].encoding = {"units": "seconds since 1970-01-01", "dtype": "float64", "_FillValue": None}
    return xr.Dataset(fields, axes, variables.global_attributes("Departures of the analysis from quiet days"))


def _departures(values: Floats, error: Floats, quiet: Floats, is_relative: bool) -> tuple[Floats, ...]:
    """The quiet days' median and spread, and the departure with its significance. Days are the first axis."""
    if is_relative:
        values, error, quiet = np.log(values), error / values, np.log(quiet)
    median, spread = np.median(quiet, axis=0), quiet.std(axis=0, ddof=1)
    departure = values - median
    sigmas = significance(departure, np.nan_to_num(error), spread, len(quiet))
    if is_relative:
        return np.exp(median), 100 * spread, 100 * np.expm1(departure), sigmas
    return median, spread, departure, sigmas


def significance(departure: Floats, error: Floats, spread: Floats, count: int) -> Floats:
    """In Gaussian sigmas, with the departure's sign, against `count` days with that `spread`."""
    of_quiet_days = spread**2 * (1 + np.pi / (2 * count)) + _TINY
    variance = of_quiet_days + error**2
    freedom = (count - 1) * (variance / of_quiet_days) ** 2
    chance = stdtr(freedom, -np.abs(departure) / np.sqrt(variance))
    return np.asarray(-np.sign(departure) * ndtri(np.maximum(chance, _TINY)))


def area_shares(sigmas: xr.DataArray) -> tuple[float, float, float]:
    """The share of the maps' area that has data; and of that, the shares significantly below and above."""
    area = np.cos(np.radians(sigmas.latitude.astype(float))) * xr.ones_like(sigmas)
    masks = (sigmas.notnull(), sigmas <= -SIGNIFICANT_SIGMAS, sigmas >= SIGNIFICANT_SIGMAS)
    seen, below, above = (float((area * mask).sum()) for mask in masks)
    return seen / float(area.sum()), below / (seen or np.nan), above / (seen or np.nan)
