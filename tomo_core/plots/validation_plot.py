"""Retrieved values against measured ones."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tomo_core.plots import style
from tomo_core.records.reference import QUANTITIES
from tomo_core.retrieval_names import RETRIEVAL_NAMES
from tomo_core.validation.comparison import BANDS, COMMON, COMPARED, EVERYWHERE, Comparison
from tomo_core.validation.overhead import ANALYSIS, LAYERS

# A marker each keeps grey prints readable.
_MARKERS: dict[str, str] = dict(zip(RETRIEVAL_NAMES, cycle("os^vDP<>phX")))
_MATCHES_WITH_LARGE_MARKERS = 300
_PANELS_IN_A_ROW = 3
_PROFILES = "profiles"
_LEVEL_KM = 20.0


def plot_validation(comparisons: Sequence[Comparison]) -> Figure:
    """A panel for each quantity, with the matches that the table counts; one for all bands of the profiles.

    Assimilated stations, and measurements against the models alone, have panels of their own.
    """
    panels: dict[tuple[str, str], list[Comparison]] = {}
    for each in comparisons:
        remark = ", everywhere" * (each.group == EVERYWHERE) + ", assimilated: not independent" * (
            not each.is_independent
        )
        panels.setdefault((_PROFILES if each.quantity in BANDS else each.quantity, remark), []).append(each)
    columns, rows = min(len(panels), _PANELS_IN_A_ROW), -(-len(panels) // _PANELS_IN_A_ROW)
    figure = style.new_figure(4.8 * columns, 6.8 * rows)
    for number, ((quantity, remark), drawn) in enumerate(panels.items(), start=1):
        axes = figure.add_subplot(rows, columns, number)
        (_draw_profiles if quantity == _PROFILES else _draw_scatter)(axes, drawn, remark)
        axes.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, -0.14),
            ncols=2,
            frameon=False,
            fontsize="small",
            title="Retrieval (matches)",
        )
    return figure


def _own_rows(comparison: Comparison) -> list[str]:
    """A table of one rare retrieval repeats a common one, which is drawn only once."""
    return comparison.retrievals if comparison.group in (COMMON, EVERYWHERE) else [comparison.group]


def _colour(name: str) -> str:
    return style.GREEN if name == LAYERS else style.retrieval_colour(name)


def _draw_scatter(axes: Axes, comparisons: Sequence[Comparison], remark: str) -> None:
    shown, is_sounded = COMPARED[comparisons[0].quantity], comparisons[0].quantity in QUANTITIES
    for comparison in comparisons:
        count = len(comparison.matches)
        for name in _own_rows(comparison):
            axes.plot(
                comparison.measured / shown.scale,
                comparison.matches[name] / shown.scale,
                _MARKERS.get(name, "*"),
                color=_colour(name),
                fillstyle="none",
                markersize=5 if count <= _MATCHES_WITH_LARGE_MARKERS else 2,
                markeredgewidth=0.9,
                rasterized=count > _MATCHES_WITH_LARGE_MARKERS,
                zorder=2 + 1 / (1 + len(axes.lines)),  # the best on top
                label=f"{name}{' at the station' if name == ANALYSIS and is_sounded else ''} ({count:,})",
            )
    ends = np.array([axes.get_xlim(), axes.get_ylim()])
    limits = (ends.min(), ends.max())
    axes.plot(limits, limits, color=style.GREY, linewidth=0.8, zorder=1)
    axes.set(xlim=limits, ylim=limits, aspect="equal", anchor="N")
    what = f"{shown.label} ({shown.shown_units})" if shown.scale == 1 else "density (10¹⁰ m⁻³)"
    style.chart(
        axes, shown.label + remark, f"{'Ionosonde' if is_sounded else 'Measured'} {what}", f"Retrieved {what}"
    )


def _draw_profiles(axes: Axes, comparisons: Sequence[Comparison], remark: str) -> None:
    """The mean error by height, in a band of one standard deviation."""
    errors: dict[str, list[pd.Series]] = {}
    for comparison in comparisons:
        for name in _own_rows(comparison):
            errors.setdefault(name, []).append(comparison.errors(name).set_axis(comparison.matches.altitude))
    for name, parts in errors.items():
        error = pd.concat(parts) / style.DENSITY_UNIT
        levels = error.groupby((error.index // _LEVEL_KM + 0.5) * _LEVEL_KM)
        mean, deviation = levels.mean(), levels.std()
        line = style.retrieval_line(name)
        line["color"] = _colour(name)
        axes.plot(mean, mean.index, marker=".", label=f"{name} ({len(error):,})", **line)
        axes.fill_betweenx(
            mean.index, mean - deviation, mean + deviation, color=_colour(name), alpha=0.08, lw=0
        )
    axes.axvline(0, color=style.GREY, linewidth=0.8, zorder=1)
    style.chart(
        axes,
        f"Profiles{remark}: mean error and its spread",
        "Retrieved less measured density (10¹¹ m⁻³)",
        style.ALTITUDE,
    )
