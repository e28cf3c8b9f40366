"""Quality control by name: the presets, and the profiles that pass one.

A preset tests what bears on one part of the profile. None tests the sign of a density: Abel's is negative
where the gradients are strong and the layer is weak, so dropping those profiles raises every median.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from tomo_core.errors import InputError
from tomo_core.records.quality import FLAGS, Quality

# The only one that spans the E and F regions and is corrected for gradients in both.
CONDUCTANCE_RETRIEVAL = "aided"
CONDUCTANCES = tuple(
    f"{kind}_conductance{suffix}" for kind in ("pedersen", "hall") for suffix in ("", "_uncertainty")
)
# The only levels that a preset reads.
E_REGION_KM = (100, 130)


@dataclass(frozen=True)
class Limit:
    """A test of an error bar: in words, the variables that it reads, and whether each profile meets it."""

    words: str
    variables: tuple[str, ...]
    is_met: Callable[[xr.Dataset], xr.DataArray]


@dataclass(frozen=True)
class Preset:
    """A profile passes if it has none of the `excluded` flags, and meets the `limits`."""

    name: str
    excluded: Quality
    limits: tuple[Limit, ...]

    def __str__(self) -> str:
        flags = ", ".join(name for name, flag in FLAGS.items() if flag & self.excluded)
        return "; ".join([f"none of the flags {flags}", *(limit.words for limit in self.limits)])

    @property
    def variables(self) -> tuple[str, ...]:
        return "quality", *(name for limit in self.limits for name in limit.variables)

    def passes(self, profiles: xr.Dataset) -> xr.DataArray:
        passed = profiles.quality & int(self.excluded | Quality.NOT_RETRIEVED) == 0
        for limit in self.limits:
            passed = passed & limit.is_met(profiles)
        return passed.transpose(*profiles.quality.dims)


def _e_region_error(profiles: xr.Dataset) -> xr.DataArray:
    """The median passes over a thin layer, whose error grows with its density."""
    errors = profiles.electron_density_uncertainty
    if "altitude" not in errors.dims or not np.isin(E_REGION_KM, errors.altitude).all():
        raise InputError("The preset e_region needs the altitudes from 100 to 130 km: screen first.")
    return errors.sel(altitude=slice(*E_REGION_KM)).compute().median("altitude", skipna=False)


def _has_no_loose_scale_height(profiles: xr.Dataset) -> xr.DataArray:
    if "topside_scale_height_uncertainty" not in profiles:
        return xr.DataArray(True)
    return ~(profiles.topside_scale_height_uncertainty > 0.5 * profiles.topside_scale_height)


_UNSOUND = (
    Quality.DATA_GAP | Quality.CYCLE_SLIP | Quality.IRREGULAR | Quality.NOT_CONVERGED | Quality.POOR_FIT
)
_DOUBTFUL_PEAK = (
    Quality.NO_F2_PEAK
    | Quality.UNUSUAL_F2_PEAK
    | Quality.AMBIGUOUS_F2_PEAK
    | Quality.PEAK_FROM_PRIOR
    | Quality.TOPSIDE_NOT_FALLING
    | Quality.UNUSUAL_SLAB_THICKNESS
)
_DOUBTFUL_CALIBRATION = Quality.UNCALIBRATED_TEC | Quality.MODELLED_TOPSIDE | Quality.NEGATIVE_TEC
# The limits are loose, since a weak layer has the larger relative error: tight ones would select by value.
_KNOWN_PEAK = Limit(
    "errors of at most 50% in NmF2 and 50 km in hmF2",
    ("nmf2", "nmf2_uncertainty", "hmf2_uncertainty"),
    lambda each: (each.nmf2_uncertainty <= 0.5 * each.nmf2) & (each.hmf2_uncertainty <= 50),
)
_KNOWN_SCALE_HEIGHT = Limit(
    "at most 50% in the topside scale height, where it has an error bar",
    ("topside_scale_height", "topside_scale_height_uncertainty"),
    _has_no_loose_scale_height,
)
_KNOWN_E_REGION = Limit(
    "densities throughout 100-130 km, with a median error of at most 5e10 m^-3",
    ("electron_density_uncertainty",),
    lambda each: _e_region_error(each) <= 5e10,
)
# Papers cite these by name: a changed rule needs a new one.
PRESETS = {
    each.name: each
    for each in (
        Preset("peak", _UNSOUND | _DOUBTFUL_PEAK, (_KNOWN_PEAK,)),
        Preset(
            "topside", _UNSOUND | _DOUBTFUL_PEAK | _DOUBTFUL_CALIBRATION, (_KNOWN_PEAK, _KNOWN_SCALE_HEIGHT)
        ),
        Preset("e_region", _UNSOUND | Quality.DAMAGED_RAYS, (_KNOWN_E_REGION,)),
    )
}


def preset_named(name: str) -> Preset:
    if (preset := PRESETS.get(str(name).strip().lower().replace("-", "_"))) is None:
        raise InputError(f"There is no quality preset {name!r}; choose from {', '.join(PRESETS)}.")
    return preset


def passes(profiles: xr.Dataset, name: str) -> xr.DataArray:
    """Whether each profile passes the preset, with the dimensions of `quality`."""
    return preset_named(name).passes(profiles)


def with_conductances_where(profiles: xr.Dataset, is_sound: ArrayLike) -> xr.Dataset:
    """`is_sound` says for each occultation whether its profile of `CONDUCTANCE_RETRIEVAL` has passed."""
    return profiles.assign(
        {
            name: profiles[name].copy(data=np.where(is_sound, profiles[name].values, np.nan))
            for name in CONDUCTANCES
            if name in profiles
        }
    )


def screened(profiles: xr.Dataset, quality: str, retrieval: str = "aided") -> xr.Dataset:
    """One retrieval's profiles that pass a preset of quality control, loaded into memory.

    Args:
        profiles: `profiles.zarr`, an export, the result of `invert`, or a selection of one of them.
        quality: `peak` for the F2 peak and the bottomside, `topside`, or `e_region`.
        retrieval: whose profiles. The conductances are always those of `aided`, and so are missing
            unless its profile is in `profiles` and passes too.

    Returns:
        The passing rows, without the dimension `retrieval`. The attribute `quality_control` states the rule.

    Example::

        peaks = tomo_core.screened(xarray.open_zarr("output/profiles.zarr"), "peak")
    """
    preset = preset_named(quality)
    if not isinstance(profiles, xr.Dataset):
        raise InputError("Give the profiles as an xarray dataset, such as xarray.open_zarr('profiles.zarr').")
    needed = {"occultation", "retrieval", *preset.variables} - set(_KNOWN_SCALE_HEIGHT.variables)
    if missing := sorted(needed - set(map(str, profiles.variables))):
        raise InputError(f"The preset {preset.name} needs the profiles' {', '.join(missing)}.")
    names = np.atleast_1d(profiles.retrieval.values).tolist()
    if retrieval not in names:
        raise InputError(f"There is no retrieval {retrieval!r} in these profiles, only {', '.join(names)}.")
    if "occultation" not in profiles.dims:
        profiles = profiles.expand_dims("occultation")

    def of(name: str) -> xr.Dataset:
        return profiles.isel(retrieval=names.index(name), missing_dims="ignore")

    rows = np.flatnonzero(preset.passes(of(retrieval)))
    chosen = of(retrieval).isel(occultation=rows).compute()
    if retrieval != CONDUCTANCE_RETRIEVAL:
        is_sound = CONDUCTANCE_RETRIEVAL in names and preset.passes(of(CONDUCTANCE_RETRIEVAL)).values[rows]
        chosen = with_conductances_where(chosen, is_sound)
    return chosen.assign_attrs(quality_control=f"{preset.name}: {preset}")
