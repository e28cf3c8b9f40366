"""Pedersen and Hall conductivities of retrieved profiles, and their integrals over height.

Collision frequencies are those for momentum transfer in Schunk and Nagy's "Ionospheres". Ions and
electrons have the neutral temperature, as they do in the E region, where the currents flow.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.constants import atomic_mass, electron_mass, elementary_charge

from tomo_core.arrays import Floats
from tomo_core.errors import InputError
from tomo_core.models.main_field import field_strength
from tomo_core.models.thermosphere import msis
from tomo_core.products.variables import Declared

_M3_PER_CM3 = 1e-6
# O+ takes over from the molecular ions around this height, over this width.
_ATOMIC_IONS_KM = (190.0, 20.0)
_NO_MASS, _O2_MASS, _O_MASS = 30 * atomic_mass, 32 * atomic_mass, 16 * atomic_mass


class Air(NamedTuple):
    """Densities in m^-3, and the temperature in K."""

    n2: Floats
    o2: Floats
    o: Floats
    temperature: Floats


class Carrier(NamedTuple):
    """A charged species: its share of the electron density, with the sign of its charge; its mass in kg;
    and its collisions with the neutral gas, per second."""

    share: Floats | float
    mass: float
    collisions: Floats | float


def carriers(air: Air, altitude: Floats) -> list[Carrier]:
    """Electrons, NO+ and O2+ in equal parts, and O+, at `altitude` in km."""
    n2, o2, o = (_M3_PER_CM3 * gas for gas in air[:3])
    kelvin, root = air.temperature, np.sqrt(air.temperature)
    atomic = 1 / (1 + np.exp((_ATOMIC_IONS_KM[0] - altitude) / _ATOMIC_IONS_KM[1]))
    electrons = (
        2.33e-11 * n2 * (1 - 1.21e-4 * kelvin) * kelvin
        + 1.82e-10 * o2 * (1 + 3.6e-2 * root) * root
        + 8.9e-11 * o * (1 + 5.7e-4 * kelvin) * root
    )
    # An ion exchanges charge with its parent gas, at a rate that grows with temperature.
    with_o2 = 2.59e-11 * root * (1 - 0.073 * np.log10(kelvin)) ** 2
    with_o = 3.67e-11 * root * (1 - 0.064 * np.log10(kelvin)) ** 2
    return [
        Carrier(-1.0, electron_mass, electrons),
        Carrier((1 - atomic) / 2, _NO_MASS, 4.34e-10 * n2 + 4.27e-10 * o2 + 2.44e-10 * o),
        Carrier((1 - atomic) / 2, _O2_MASS, 4.13e-10 * n2 + with_o2 * o2 + 2.31e-10 * o),
        Carrier(atomic, _O_MASS, 6.82e-10 * n2 + 6.64e-10 * o2 + with_o * o),
    ]


def conductivity_per_electron(species: list[Carrier], field: Floats | float) -> Floats:
    """Pedersen and Hall conductivity (on a new first axis) over the electron density, in S m^2.

    With k the ratio of a species' gyrofrequency to its collision frequency, and B the `field` in tesla,
    they are the sums of |share| (e/B) k / (1 + k^2) and of -share (e/B) k^2 / (1 + k^2).
    """
    terms = []
    for share, mass, collisions in species:
        ratio = elementary_charge * field / (mass * collisions)
        terms.append(np.array([np.abs(share) * ratio, -share * ratio**2]) / (1 + ratio**2))
    return np.sum(terms, axis=0) * elementary_charge / field


KINDS = ("pedersen", "hall")
# A conductance is integrated from the first height up, and needs a profile without a gap up to the second.
BOTTOM_KM, LEAST_TOP_KM = 90.0, 400.0
# The air and the field are those of the column through the tangent point at this height.
_DYNAMO_KM = 120.0
# Logarithms interpolate between these to about 1%.
_AIR_LEVELS_KM = np.array([60, 80, *range(90, 141, 5), 150, 165, 185, 210, 250, 320, 450, 900.0])
# An allowance, one sigma, for MSIS's densities and the cross-sections together.
_COLLISION_ERROR = 0.25
# Errors from horizontal gradients change slowly with height.
_ERROR_CORRELATION_KM = 60.0
_M_PER_KM = 1000.0
_NEEDED = ("electron_density", "electron_density_uncertainty", "altitude", "time", "latitude", "longitude")


def conductivities(profiles: xr.Dataset, f107: float | None = None, ap: float | None = None) -> xr.Dataset:
    """Pedersen and Hall conductivities (S/m) and conductances (S), with NRLMSIS 2.1 and the IGRF.

    Args:
        profiles: `profiles.zarr`, the result of `invert`, or a selection of their occultations and
            retrievals. It is read into memory, so select first.
        f107: the solar flux in sfu, in place of that stored with the profiles.
        ap: the daily Ap, likewise.

    Returns:
        `pedersen_conductivity` and `hall_conductivity` on the dimensions of `electron_density`,
        `pedersen_conductance` and `hall_conductance` without `altitude`, and the `_uncertainty` of each.
        A conductance is NaN unless the profile spans 90 to 400 km. The manual's page on quantities has
        the equations.

    Raises:
        InputError: the dataset lacks a needed variable, or has no occultation or only one altitude.
    """
    if missing := [name for name in _NEEDED if name not in profiles.variables]:
        raise InputError(f"Conductivities need a dataset of profiles: this one lacks {', '.join(missing)}.")
    if "occultation" not in profiles.dims:
        scalars = [name for name in ("time", "latitude", "longitude") if name in profiles.coords]
        rows = profiles.reset_coords(scalars).expand_dims("occultation")
        return conductivities(rows, f107, ap).isel(occultation=0)
    if profiles.sizes.get("altitude", 0) < 2 or not profiles.sizes["occultation"]:
        raise InputError("Conductivities need at least one occultation, and more than one altitude.")
    density, error = (profiles[name].compute().astype(float) for name in _NEEDED[:2])
    usual, more_collisions = _per_electron(profiles, _indices(profiles, f107, ap))
    result: dict[str, xr.Variable] = {}
    for kind in KINDS:
        factor, change = usual[kind], more_collisions[kind] - usual[kind]
        conductance = _integral(density * factor)
        spread = _in_quadrature(_error_of_integral(error * factor), _integral(density * change))
        result |= _with_error(
            f"{kind}_conductivity",
            "S m-1",
            density * factor,
            _in_quadrature(error * factor, density * change),
        )
        result |= _with_error(f"{kind}_conductance", "S", conductance, spread)
    return xr.Dataset(result, density.coords)


def _in_quadrature(one: xr.DataArray, other: xr.DataArray) -> xr.DataArray:
    return (one**2 + other**2) ** 0.5


def _with_error(name: str, units: str, value: xr.DataArray, error: xr.DataArray) -> dict[str, xr.Variable]:
    words = name.replace("_", " ").capitalize()
    return {
        name: Declared(words, units)(tuple(map(str, value.dims)), value.values),
        f"{name}_uncertainty": Declared(f"one-sigma error of the {words}", units)(
            tuple(map(str, error.dims)), error.values
        ),
    }


def _indices(profiles: xr.Dataset, f107: float | None, ap: float | None) -> list[Floats]:
    """Each row's F10.7 of the day before, its 81-day mean, and Ap."""
    columns = []
    for name, stated in (("f107", f107), ("f107_mean", f107), ("ap", ap)):
        values = np.asarray(profiles.get(name, np.nan) if stated is None else stated, float)
        if name == "f107" and stated is None:  # Rows of earlier releases have only the day's own.
            previous = np.asarray(profiles.get("f107_previous", np.nan), float)
            values = np.where(np.isnan(previous), values, previous)
        if not (np.isfinite(values) & (values >= 0)).all():
            raise InputError(
                f"{name} is missing or negative for some of these profiles. Give both f107= and ap=, "
                "or process their days again."
            )
        columns.append(np.broadcast_to(values, profiles.sizes["occultation"]))
    return columns


def _per_electron(profiles: xr.Dataset, indices: list[Floats]) -> list[dict[str, xr.DataArray]]:
    """By kind, in S m^2: for the model's collision frequencies, and for those one sigma higher."""
    altitude, time = profiles.altitude.values.astype(float), profiles.time.values
    latitude, longitude = (_in_e_region(profiles, name) for name in ("latitude", "longitude"))
    field, years = np.empty((time.size, altitude.size)), time.astype("M8[Y]").astype(int) + 1970
    for year in np.unique(years):
        rows = years == year
        field[rows] = field_strength(latitude[rows, None], longitude[rows, None], altitude, int(year))
    species = carriers(_air(time, latitude, longitude, altitude, indices), altitude)
    faster = [each._replace(collisions=each.collisions * (1 + _COLLISION_ERROR)) for each in species]
    return [
        {
            kind: xr.DataArray(values, dims=("occultation", "altitude"))
            for kind, values in zip(KINDS, conductivity_per_electron(each, field), strict=True)
        }
        for each in (species, faster)
    ]


def _in_e_region(profiles: xr.Dataset, name: str) -> Floats:
    """The tangent point's coordinate there; the F2 peak's where the rays end higher."""
    if f"track_{name}" not in profiles.variables:
        return profiles[name].values.astype(float)
    on_track = profiles[f"track_{name}"].sel(altitude=_DYNAMO_KM, method="nearest").values
    return np.where(np.isnan(on_track), profiles[name].values, on_track).astype(float)


def _air(
    time: np.ndarray, latitude: Floats, longitude: Floats, altitude: Floats, indices: list[Floats]
) -> Air:
    place = (np.repeat(each, _AIR_LEVELS_KM.size) for each in (time, latitude, longitude))
    activity = (np.repeat(each, _AIR_LEVELS_KM.size) for each in indices)
    gases = msis(("N2", "O2", "O", "TEMPERATURE"), (*place, np.tile(_AIR_LEVELS_KM, time.size)), *activity)
    logarithms = gases.reshape(len(gases), time.size, -1)
    position = np.interp(altitude, _AIR_LEVELS_KM, np.arange(_AIR_LEVELS_KM.size))
    below = np.minimum(position.astype(int), _AIR_LEVELS_KM.size - 2)
    return Air(*np.exp(logarithms[..., below] + (position - below) * np.diff(logarithms)[..., below]))


def _weighted(conductivity: xr.DataArray) -> Floats:
    """Each level's part (..., altitude) of the integral over height, by the trapezoid rule."""
    altitude, values = conductivity.altitude.values, conductivity.transpose(..., "altitude").values
    steps = np.diff(np.maximum(altitude, BOTTOM_KM), prepend=BOTTOM_KM, append=altitude[-1]) * _M_PER_KM
    parts = values * (steps[1:] + steps[:-1]) / 2
    is_optional = (altitude < BOTTOM_KM) | (altitude > LEAST_TOP_KM)
    parts = np.where(is_optional & np.isnan(parts), 0, parts)
    return parts if altitude[0] <= BOTTOM_KM and altitude[-1] >= LEAST_TOP_KM else parts * np.nan


def _without_altitude(like: xr.DataArray, values: Floats) -> xr.DataArray:
    return xr.DataArray(values, dims=[name for name in like.dims if name != "altitude"])


def _integral(conductivity: xr.DataArray) -> xr.DataArray:
    return _without_altitude(conductivity, _weighted(conductivity).sum(-1))


def _error_of_integral(error: xr.DataArray) -> xr.DataArray:
    """For an exponential correlation in height. A recursion, unlike a matrix product, gives each row
    the same digits in any batch."""
    parts, decay = _weighted(error), np.exp(-np.diff(error.altitude.values) / _ERROR_CORRELATION_KM)
    variance, carried = parts[..., 0] ** 2, parts[..., 0]
    for part, kept in zip(np.moveaxis(parts, -1, 0)[1:], decay, strict=True):
        variance = variance + part * (part + 2 * kept * carried)
        carried = part + kept * carried
    return _without_altitude(error, np.sqrt(variance))


def moen_brekke(zenith: ArrayLike, f107: ArrayLike) -> tuple[Floats, Floats]:
    """Pedersen and Hall conductance in S, for a solar zenith angle in degrees and a flux in sfu.

    Moen and Brekke (1993, doi:10.1029/92GL02109), eq. 6. It is a fit in the auroral zone; where the
    magnetic field is weaker, conductances are higher.
    """
    sun, flux = np.maximum(np.cos(np.radians(zenith)), 0), np.asarray(f107)
    return flux**0.49 * (0.34 * sun + 0.93 * np.sqrt(sun)), flux**0.53 * (0.81 * sun + 0.54 * np.sqrt(sun))
