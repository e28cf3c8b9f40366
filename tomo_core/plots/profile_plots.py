"""The retrievals of an occultation side by side."""

from collections.abc import Mapping
from math import ceil
from textwrap import fill
from typing import Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tomo_core.errors import InputError
from tomo_core.plots import rows, style

E_REGION_KM = (60.0, 160.0)
_PEAK = ("nmf2", "nmf2_uncertainty", "hmf2")
_BANDS = "Bands: one sigma"
_COLUMNS = 3
_ROOM_FOR_BANDS = 0.3


def plot_profiles(profiles: xr.Dataset, occultation: str | None = None) -> Figure:
    """All retrievals of one occultation with their one-sigma bands, F2 peaks and quality flags.

    Args:
        profiles: `profiles.zarr`, or the result of `invert`.
        occultation: an id. By default, a sound example near the crest of the equatorial anomaly.
    """
    row = rows.chosen_row(rows.profile_rows(profiles, _PEAK), occultation)
    if not (answers := rows.answers(row)):
        raise InputError(f"No retrieval has a profile for {row.occultation.values}.")
    figure = style.new_figure(12, 5.8, rows.heading(row))
    whole, change, low = figure.subplots(1, 3, width_ratios=(4, 3, 3))
    draw_profiles(whole, answers)
    style.chart(whole, "(a) Profiles", style.DENSITY, style.ALTITUDE)
    _draw_differences(change, answers)
    style.chart(change, "(b) Difference from abel", "Difference (10¹¹ m⁻³)", style.ALTITUDE)
    change.set_ylim(whole.get_ylim())
    draw_profiles(low, answers, E_REGION_KM)
    style.chart(low, "(c) The E region", style.DENSITY, style.ALTITUDE)
    _legend(
        figure,
        {name: _described(name, each) for name, each in answers.items()},
        _COLUMNS,
        "outside lower center",
    )
    return figure


def plot_overview(profiles: xr.Dataset) -> Figure:
    """One occultation in detail, or examples of several."""
    return (
        plot_profiles(profiles) if profiles.occultation.size == 1 else plot_examples(profiles, 2 * _COLUMNS)
    )


def plot_examples(profiles: xr.Dataset, count: int = _COLUMNS) -> Figure:
    """A panel for each of up to six occultations from different places."""
    found = rows.profile_rows(profiles)
    chosen = rows.example_rows(found, count)
    columns, lines = min(len(chosen), _COLUMNS), ceil(len(chosen) / _COLUMNS)
    figure = style.fixed_figure((11, 0.7 + 3.8 * lines), (0.7, 0.2, 1.1, 0.5), wspace=0.16, hspace=0.36)
    names: dict[str, str] = {}
    for panel, index in enumerate(chosen):
        row, axes = found.isel(occultation=index).compute(), figure.add_subplot(lines, columns, panel + 1)
        draw_profiles(axes, answers := rows.answers(row))
        style.chart(axes, "", style.DENSITY, "" if panel % columns else style.ALTITUDE)
        title = f"{row.occultation.values}\n{rows.whereabouts(row)}"
        axes.set_title(title, loc="left", y=1, fontsize=9, parse_math=False)
        names |= {name: name for name in answers}
    _legend(figure, names, len(names) or 1, "lower center")
    return figure


def draw_profiles(
    axes: Axes, answers: Mapping[str, xr.Dataset], heights_km: tuple[float, float] = (0.0, np.inf)
) -> None:
    """Lines with their bands. A poor fit's band can be vast, so bands widen the scale only so far."""
    shown = {name: each.sel(altitude=slice(*heights_km)) for name, each in answers.items()}
    shown = {name: each for name, each in shown.items() if each.electron_density.notnull().any()}
    if not shown:
        style.say_absent(axes, "No profile at these heights")
        return
    _draw_lines(axes, {name: each.electron_density for name, each in shown.items()})
    left, right = axes.get_xlim()
    for name, each in shown.items():
        density, sigma = (each[part].values / style.DENSITY_UNIT for part in rows.DENSITIES)
        colour = style.retrieval_colour(name)
        axes.fill_betweenx(each.altitude, density - sigma, density + sigma, color=colour, alpha=0.12, lw=0)
    room = _ROOM_FOR_BANDS * (right - left)
    axes.set_xlim(*np.clip(axes.get_xlim(), left - room, right + room))


def _draw_lines(axes: Axes, densities: Mapping[str, xr.DataArray]) -> None:
    axes.axvline(0, color=style.GREY, linewidth=0.8)
    for name, density in densities.items():
        axes.plot(
            density.values / style.DENSITY_UNIT, density.altitude, label=name, **style.retrieval_line(name)
        )
    axes.margins(0.03, 0)


def _draw_differences(axes: Axes, answers: Mapping[str, xr.Dataset]) -> None:
    """Without bands: the retrievals share their data, so their errors are not those of a difference."""
    if "abel" not in answers or len(answers) == 1:
        style.say_absent(axes, "Needs abel and another retrieval")
        return
    abel = answers["abel"].electron_density.variable
    _draw_lines(axes, {name: each.electron_density - abel for name, each in answers.items()})


def _described(name: str, profile: xr.Dataset) -> str:
    density, sigma, height = (float(profile[part]) for part in _PEAK)
    text = name
    if np.isfinite(density):
        error = f" ± {sigma / style.DENSITY_UNIT:.2f}" if np.isfinite(sigma) else ""
        text += f": {density / style.DENSITY_UNIT:.2f}{error} at {height:.0f} km"
    flags = rows.flag_names(profile.quality)
    return f"{text}\n{fill(f'[{flags}]', 48)}" if flags else text


def _legend(
    figure: Figure,
    texts: Mapping[str, str],
    columns: int,
    place: Literal["lower center", "outside lower center"],
) -> None:
    lines = [Line2D([], [], label=text, **style.retrieval_line(name)) for name, text in texts.items()]
    has_peaks = any(name != text for name, text in texts.items())
    title = f"{_BANDS}. NmF2 (10¹¹ m⁻³) at hmF2 [quality flags]" if has_peaks else _BANDS
    figure.legend(
        handles=lines,
        loc=place,
        columnspacing=1,
        ncols=columns,
        frameon=False,
        fontsize=9,
        title=title,
        title_fontsize=9,
    )
