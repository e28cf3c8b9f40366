"""One tomographic fit, laid out like figure 5 of Dymond et al. (2009)."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tomo_core.errors import InputError
from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.plots import rows, style
from tomo_core.plots.profile_plots import draw_profiles
from tomo_core.records.quality import Quality

_NEEDED = ("occultation", "quality", "reason", "tec_fit", "radiance_fit", "electron_density")
_COMPARED = ("abel", "aided", "chapman", "tomography")


def plot_tomography(profiles: xr.Dataset, tomography: xr.Dataset, occultation: str | None = None) -> Figure:
    """The fits to the TEC and to TIP's radiance, the slice of the ionosphere, and the profiles.

    Args:
        profiles: `profiles.zarr`.
        tomography: `tomography.zarr`.
        occultation: an id. By default, a sound fit at low latitude with a long TIP pass.
    """
    rows.require(tomography, "tomography", _NEEDED)
    found, fits = rows.profile_rows(profiles, ("track_latitude", "track_longitude")), rows.as_rows(tomography)
    occultation = occultation or rows.example_fit(found, fits)
    row, fit = rows.row_of(found, occultation), rows.row_of(fits, occultation)
    if int(fit.quality) & Quality.NOT_RETRIEVED:
        raise InputError(f"{occultation} has no tomography: {fit.reason.values}.")
    flags = rows.flag_names(fit.quality)
    title = rows.heading(row) + (f"\nFlagged: {flags}" if flags else "")
    figure = style.fixed_figure((11, 7), (0.7, 0.2, 0.55, 0.75), title, wspace=0.27, hspace=0.32)
    (tec, radiance), (section, compared) = figure.subplots(2, 2)
    _draw_tec(tec, fit)
    _draw_radiance(radiance, fit)
    _draw_slice(section, fit, row)
    answers = {name: each for name, each in rows.answers(row).items() if name in _COMPARED}
    draw_profiles(compared, answers)
    style.chart(compared, "(d) Along the tangent points, with one-sigma bands", style.DENSITY, style.ALTITUDE)
    if answers:
        compared.legend(frameon=False, loc="upper right")
    return figure


def _draw_fit(
    axes: Axes, measured: tuple[np.ndarray, ...], fitted: tuple[np.ndarray, ...], name: str
) -> None:
    axes.plot(*measured, "o", color=style.INK, markersize=3, label=name)
    axes.plot(*fitted, label="fit", **style.retrieval_line("tomography"))
    axes.legend(frameon=False)


def _draw_tec(axes: Axes, fit: xr.Dataset) -> None:
    altitude = fit.altitude.values
    _draw_fit(axes, (fit.tec.values, altitude), (fit.tec_fit.values, altitude), "occultation")
    title = f"(a) TEC: misfit {float(fit.tec_misfit):.1%}"
    style.chart(axes, title, "TEC (TECU)", style.TANGENT_ALTITUDE)


def _draw_radiance(axes: Axes, fit: xr.Dataset) -> None:
    latitude = fit.tip_magnetic_latitude.values
    _draw_fit(axes, (latitude, fit.radiance.values), (latitude, fit.radiance_fit.values), "TIP")
    sensitivity = f"{float(fit.sensitivity):.0f} ± {float(fit.sensitivity_uncertainty):.0f} counts/s/R"
    title = f"(b) Radiance: misfit {float(fit.tip_misfit):.1%}, sensitivity {sensitivity}"
    style.chart(axes, title, style.MAGNETIC_LATITUDE, style.RADIANCE)


def _draw_slice(axes: Axes, fit: xr.Dataset, row: xr.Dataset) -> None:
    title = f"(c) The slice at {float(fit.longitude):.0f}° longitude"
    style.label(axes, title, style.MAGNETIC_LATITUDE, style.ALTITUDE)
    nodes = fit.isel(node=np.flatnonzero(fit.electron_density.notnull().any("altitude").values))
    if nodes.sizes["node"] < 2:
        style.say_absent(axes, "The meridian misses these magnetic latitudes")
        return
    density = nodes.electron_density.values.T.clip(0) / style.DENSITY_UNIT
    bands = axes.contourf(nodes.magnetic_latitude, nodes.altitude, density, levels=12, cmap="viridis")
    axes.figure.colorbar(bands, ax=axes, label=style.DENSITY, pad=0.02, fraction=0.06)
    axes.autoscale(False)
    track = row[["track_latitude", "track_longitude"]].dropna("altitude")
    latitude = magnetic_latitude(track.track_latitude.values, track.track_longitude.values, rows.year_of(row))
    axes.plot(latitude, track.altitude, color="white", linewidth=1.5, label="tangent points")
    axes.plot(nodes.magnetic_latitude, nodes.hmf2, ":", color="white", linewidth=1.5, label="hmF2")
    axes.legend(frameon=False, labelcolor="white", loc="upper right")
