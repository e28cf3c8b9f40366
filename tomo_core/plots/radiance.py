"""TIP's night glow against the glow that the profiles imply, like figure 1 of Dymond et al. (2009)."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import binned_statistic

from tomo_core.arrays import Floats
from tomo_core.errors import InputError
from tomo_core.plots import rows, style
from tomo_core.records.quality import Quality
from tomo_core.tip.glow import emission

_NEEDED = ("occultation", "quality", "satellite", "sensitivity", "radiance", "tip_magnetic_latitude")
_COMPARED = ("abel", "aided")
_UNFIT = Quality.NOT_RETRIEVED | Quality.NOT_CONVERGED | Quality.POOR_FIT
_EDGES_DEG = np.arange(-90.0, 91, 5)
# Below this there is no O+ to glow, and Abel's artefacts would count as squares.
_F_REGION_KM = slice(150, None)


def plot_radiance(profiles: xr.Dataset, tomography: xr.Dataset) -> Figure:
    """TIP's 135.6 nm radiance beside that implied by `abel` and `aided`, by magnetic latitude.

    Only night-time occultations with a good tomographic fit are shown.

    Args:
        profiles: `profiles.zarr`, or a selection of it such as a day.
        tomography: `tomography.zarr`.
    """
    rows.require(tomography, "tomography", _NEEDED)
    found, fits = rows.profile_rows(profiles), rows.as_rows(tomography[list(_NEEDED)])
    usable = np.isin(fits.occultation, found.occultation) & (fits.quality.values & int(_UNFIT) == 0)
    if not usable.any():
        raise InputError("No occultation has a sound fit to a TIP pass, so there is no radiance to compare.")
    fits = fits.isel(occultation=np.flatnonzero(usable)).compute()
    found = found.isel(occultation=np.flatnonzero(np.isin(found.occultation, fits.occultation)))
    title = f"Night glow on {rows.span_of(found)}, at {usable.sum():,} occultations. Lines: means over 5°"
    figure = style.new_figure(11, 4.6, title)
    measured, implied = figure.subplots(1, 2, sharex=True, sharey=True)
    tip = fits.tip_magnetic_latitude.values.ravel(), calibrated_radiance(fits).ravel()
    measured.plot(*tip, ".", color=style.GREY, markersize=2, alpha=0.5, rasterized=True)
    for axes in (measured, implied):
        _draw_mean(axes, *tip, color=style.INK, label="TIP")
    _draw_implied(implied, found)
    style.chart(measured, "(a) Measured by TIP", style.MAGNETIC_LATITUDE, style.RADIANCE)
    style.chart(implied, "(b) Implied by the profiles: recombination alone", style.MAGNETIC_LATITUDE)
    implied.legend(frameon=False)
    return figure


def calibrated_radiance(fits: xr.Dataset) -> Floats:
    """With each satellite's median sensitivity: a fit's own would scale every pass to its occultation."""
    sensitivity, satellite = fits.sensitivity.values, fits.satellite.values
    median = {name: np.median(sensitivity[satellite == name]) for name in set(satellite)}
    return fits.radiance.values * (sensitivity / [median[name] for name in satellite])[:, None]


def implied_radiance(density: xr.DataArray) -> xr.DataArray:
    """The rayleighs from radiative recombination in a vertical column with this profile."""
    layer = density.sel(altitude=_F_REGION_KM).astype(float)
    glow = layer.copy(data=emission(layer.fillna(0).clip(0).values)[0])
    return glow.integrate("altitude").where(layer.notnull().any("altitude"))


def _draw_implied(axes: Axes, profiles: xr.Dataset) -> None:
    latitude = profiles.magnetic_latitude.values
    for name, each in rows.by_retrieval(profiles).items():
        if name in _COMPARED and np.isfinite(glow := implied_radiance(each.electron_density).values).any():
            axes.plot(latitude, glow, ".", color=style.retrieval_colour(name), markersize=4, alpha=0.5)
            _draw_mean(axes, latitude, glow, color=style.retrieval_colour(name), label=name)


def _draw_mean(axes: Axes, latitude: Floats, radiance: Floats, color: str, label: str) -> None:
    if (known := np.isfinite(latitude + radiance)).any():
        mean = binned_statistic(latitude[known], radiance[known], bins=_EDGES_DEG).statistic
        axes.plot((_EDGES_DEG[1:] + _EDGES_DEG[:-1]) / 2, mean, color=color, label=label, zorder=3)
