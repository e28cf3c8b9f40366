"""The derived quantities: conductivities, conductances, sporadic E and irregularities."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator

from tomo_core.arrays import Floats
from tomo_core.derived.conductivity import BOTTOM_KM, KINDS, conductivities, moen_brekke
from tomo_core.derived.sporadic_e import SEARCH_KM
from tomo_core.errors import InputError
from tomo_core.plots import rows, style
from tomo_core.plots.world import draw_world
from tomo_core.products.screening import CONDUCTANCE_RETRIEVAL

_TOP_KM = 260.0
_NIGHT_DEG = 100.0
_BAND_EDGES_DEG = np.arange(-90, 91, 15)
_NARROW_EDGES_DEG = np.arange(-90, 91, 5)
_COLOURS = dict(zip(KINDS, (style.BLUE, style.ORANGE), strict=True))


def plot_conductivity(profiles: xr.Dataset, occultation: str | None = None) -> Figure:
    """One occultation's Pedersen and Hall conductivities, with one-sigma bands.

    They are those of `aided`, or else of the first retrieval that has a profile.
    """
    row = rows.chosen_row(rows.profile_rows(profiles), occultation, CONDUCTANCE_RETRIEVAL)
    if not (answers := rows.answers(row)):
        raise InputError(f"No retrieval has a profile of {row.occultation.values}.")
    name = CONDUCTANCE_RETRIEVAL if CONDUCTANCE_RETRIEVAL in answers else next(iter(answers))
    found = conductivities(answers[name]).sel(altitude=slice(BOTTOM_KM, _TOP_KM))
    figure = style.new_figure(8.5, 5, rows.heading(row))
    axes = figure.subplots()
    for kind, colour in _COLOURS.items():
        value, error = (1e3 * found[f"{kind}_conductivity{suffix}"] for suffix in ("", "_uncertainty"))
        total, spread = (float(found[f"{kind}_conductance{suffix}"]) for suffix in ("", "_uncertainty"))
        text = f": {total:.1f} ± {spread:.1f} S" if np.isfinite(total) else ""
        axes.plot(value, found.altitude, color=colour, label=kind.capitalize() + text)
        axes.fill_betweenx(found.altitude, value - error, value + error, color=colour, alpha=0.2, linewidth=0)
    style.chart(axes, f"From the {name} profile", "Conductivity (mS/m)", style.ALTITUDE)
    axes.legend(frameon=False)
    return figure


def plot_conductance(profiles: xr.Dataset) -> Figure:
    """The conductances by solar zenith angle, beside Moen and Brekke's formula; and those of the night by
    magnetic latitude, where the auroral ovals stand out."""
    names = ["hall_conductance", "pedersen_conductance", "solar_zenith_angle", "f107"]
    found = _known(profiles, names, f"conductance, which needs the {CONDUCTANCE_RETRIEVAL} retrieval")
    figure = style.new_figure(
        11, 4.2, f"Conductances of {found.time.size:,} occultations, {rows.span_of(found)}"
    )
    sunlit, dark = figure.subplots(1, 2, sharey=True)
    zenith, flux = np.arange(91.0), float(found.f107.mean())
    night = found.solar_zenith_angle.values > _NIGHT_DEG
    for (kind, colour), formula in zip(_COLOURS.items(), moen_brekke(zenith, flux), strict=True):
        values, dots = found[f"{kind}_conductance"].values, _dots(found, colour)
        sunlit.plot(found.solar_zenith_angle, values, label=kind.capitalize(), **dots)
        sunlit.plot(zenith, formula, color=colour, zorder=3)
        dark.plot(found.magnetic_latitude[night], values[night], alpha=0.4, **dots)
        dark.stairs(
            _medians(found.magnetic_latitude.values[night], values[night]),
            _NARROW_EDGES_DEG,
            baseline=None,
            color=colour,
            linewidth=1.5,
            zorder=3,
        )
    title = f"Lines: Moen and Brekke (1993) for F10.7 = {flux:.0f}"
    style.chart(sunlit, title, "Solar zenith angle (°)", "Conductance (S)")
    style.chart(dark, f"At zenith angles over {_NIGHT_DEG:.0f}°. Steps: medians", style.MAGNETIC_LATITUDE)
    sunlit.set(xlim=(0, 180), ylim=(-2, 1.3 * max(float(found.hall_conductance.quantile(0.99)), 10)))
    dark.set(xlim=(-90, 90), xticks=range(-90, 91, 30))
    sunlit.legend(frameon=False, markerscale=2)
    return figure


def plot_sporadic_e(profiles: xr.Dataset) -> Figure:
    """Sporadic E layers on the map, their rate of occurrence by latitude, and their heights."""
    names = ["sporadic_e_threshold", "sporadic_e_height", "sporadic_e_density"]
    seen = _known(profiles, names, "rays through the whole E region")
    layers = seen.isel(occultation=seen.sporadic_e_height.notnull().values)
    title = f"Sporadic E in {layers.time.size:,} of {seen.time.size:,} occultations, {rows.span_of(seen)}"
    figure = style.new_figure(12, 4.2, title)
    world, rates, heights = figure.subplots(1, 3, width_ratios=(3, 1, 1))
    draw_world(world, rows.year_of(seen))
    world.plot(seen.longitude, seen.latitude, **_dots(seen, "0.8"))
    strength = layers.sporadic_e_density / style.DENSITY_UNIT
    _coloured(world, layers.longitude, layers.latitude, strength, (0.2, 5), "Layer's density (10¹¹ m⁻³)")
    style.label(world, "Grey: observed, and none found")
    found, tried = (np.histogram(each.latitude, _BAND_EDGES_DEG)[0] for each in (layers, seen))
    share = 100 * found / np.where(tried, tried, np.nan)
    rates.stairs(share, _BAND_EDGES_DEG, orientation="horizontal", baseline=None, color=style.BLUE)
    style.chart(rates, "", "Occurrence (%)", "Latitude (°)")
    rates.set(xlim=(0, None), ylim=(-90, 90))
    edges = np.arange(SEARCH_KM[0], SEARCH_KM[1] + 1, 2.5).tolist()
    heights.hist(layers.sporadic_e_height.values, edges, orientation="horizontal", color=style.BLUE)
    style.chart(heights, "", "Layers", style.ALTITUDE)
    return figure


def plot_irregularities(profiles: xr.Dataset, depletions: xr.Dataset | None = None) -> Figure:
    """The irregularity index on the map, and by magnetic local time and latitude.

    Args:
        profiles: `profiles.zarr`, or the result of `invert`.
        depletions: `tip_depletions.zarr`, whose rows are marked with crosses.
    """
    found = _known(profiles, ["irregularity_index", "magnetic_local_time"], "irregularity index")
    found = found.sortby("irregularity_index")
    figure = style.new_figure(12, 4.4, f"F-region irregularities, {rows.span_of(found)}")
    world, clock = figure.subplots(1, 2, width_ratios=(5, 3))
    draw_world(world, rows.year_of(found))
    index, limits = found.irregularity_index, (0.01, 1)
    _coloured(world, found.longitude, found.latitude, index, limits)
    _coloured(clock, found.magnetic_local_time, found.magnetic_latitude, index, limits, "Index (TECU)")
    style.chart(clock, "", "Magnetic local time (h)", style.MAGNETIC_LATITUDE)
    clock.set(xlim=(0, 24), ylim=(-90, 90), xticks=range(0, 25, 6), yticks=range(-90, 91, 30))
    if depletions is not None:
        world.plot(depletions.longitude, depletions.latitude, "x", color=style.INK, markersize=5, zorder=3)
        style.label(world, f"Crosses: {depletions.longitude.size:,} depletions that TIP saw")
    return figure


def _known(profiles: xr.Dataset, names: list[str], what: str) -> xr.Dataset:
    """The rows in which the first of `names` has a value."""
    rows.require(profiles, "profiles", ("occultation", *rows.PLACE, *names))
    found = rows.as_rows(
        profiles[[*rows.PLACE, *names]].reset_coords([*set(rows.PLACE) & set(profiles.coords)])
    )
    found = found.compute()
    if not (known := found[names[0]].notnull().values).any():
        raise InputError(f"No occultation here has {what}.")
    return found.isel(occultation=known)


def _medians(latitude: Floats, values: Floats) -> list[float]:
    """In narrow bands; NaN in those with too few values to have one."""
    band = np.digitize(latitude, _NARROW_EDGES_DEG)
    parts = (values[band == number] for number in range(1, _NARROW_EDGES_DEG.size))
    return [float(np.median(part)) if part.size >= 3 else np.nan for part in parts]


def _dots(found: xr.Dataset, colour: str) -> dict[str, Any]:
    size = float(np.clip(110 / np.sqrt(found.time.size), 1, 5))
    return {"marker": "o", "linestyle": "", "color": colour, "markersize": size, "markeredgewidth": 0}


def _coloured(
    axes: Axes,
    x: xr.DataArray,
    y: xr.DataArray,
    values: Floats | xr.DataArray,
    limits: tuple[float, float],
    text: str = "",
) -> None:
    """Points on a logarithmic scale of colours, which gets a bar if it has a `text`."""
    points = axes.scatter(
        x, y, 12, np.clip(values, *limits), norm=LogNorm(*limits), cmap="viridis_r", zorder=2.5
    )
    if text:
        bar = axes.figure.colorbar(points, ax=axes, label=text, shrink=0.8, format=FormatStrFormatter("%g"))
        bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        bar.minorticks_off()
