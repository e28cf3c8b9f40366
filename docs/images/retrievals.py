"""Draws the README's picture from the folder of `cosmic-tomo demo`: python retrievals.py demo-output"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from tomo_core.plots import rows, style
from tomo_core.plots.profile_plots import draw_profiles
from tomo_core.simulation.truth import errors_against_truth

_TROPICS_DEG = 30
_PAIR = ("abel", "aided")


def draw_example(axes: Axes, profiles: xr.Dataset, truth: xr.Dataset) -> None:
    """The tropical occultation whose relative Abel error is the median of those."""
    error = ((profiles.electron_density.sel(retrieval="abel") - truth.electron_density) ** 2).mean("altitude")
    tropical = (error / truth.nmf2.astype(float) ** 2)[abs(profiles.magnetic_latitude) < _TROPICS_DEG]
    name = tropical.occultation.values[tropical.values.argsort()[tropical.size // 2]]
    true = truth.electron_density.sel(occultation=name) / style.DENSITY_UNIT
    axes.plot(true, true.altitude, color=style.INK, linewidth=4, alpha=0.35, label="truth")
    answers = rows.answers(profiles.sel(occultation=name))
    draw_profiles(axes, {each: answers[each] for each in _PAIR}, (60, 600))
    axes.set_ylim(60, 600)
    axes.legend(frameon=False)
    style.chart(axes, "A tropical profile with a median Abel error", style.DENSITY, style.ALTITUDE)


def draw_errors(axes: Axes, profiles: xr.Dataset, truth: xr.Dataset) -> None:
    for name in _PAIR:
        error = 100 * (profiles.nmf2.sel(retrieval=name) / truth.nmf2 - 1)
        axes.plot(
            profiles.magnetic_latitude, error, ".", color=style.retrieval_colour(name), ms=4, label=name
        )
    axes.legend(frameon=False, markerscale=2, loc="lower right")
    style.chart(
        axes, f"All {profiles.occultation.size} occultations", style.MAGNETIC_LATITUDE, "NmF2 error (%)"
    )


def draw_ranking(axes: Axes, profiles: xr.Dataset, truth: xr.Dataset) -> None:
    table = errors_against_truth(profiles, truth)
    ratio = table.nmf2_vs_abel.dropna().sort_values()
    names = [f"{name} ({table.profiles[name]})" for name in ratio.index]
    bars = axes.barh(names, ratio, 0.6, color=list(map(style.retrieval_colour, ratio.index)))
    axes.bar_label(bars, fmt="%.2f", padding=3)
    axes.set_xlim(0, 1.2 * np.max(ratio))
    style.chart(axes, "Each retrieval (profiles)", "RMS error of NmF2 over Abel's")


def main(folder: Path) -> None:
    truth = xr.load_dataset(next(folder.glob("simulated-inputs/truth_*.nc")))
    profiles, truth = xr.align(xr.open_zarr(folder / "profiles.zarr").load(), truth)
    figure = style.new_figure(12, 4, "Simulated data: retrievals against the known truth")
    panels = figure.subplots(1, 3, width_ratios=(4, 4, 3))
    for draw, axes in zip((draw_example, draw_errors, draw_ranking), panels, strict=True):
        draw(axes, profiles, truth)
    Path(__file__).with_suffix(".png").write_bytes(style.encoded(figure, dpi=100))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
