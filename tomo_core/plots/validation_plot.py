"""Retrieved peaks against the ionosondes' values."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tomo_core.formats.giro import CHARACTERISTICS
from tomo_core.plots import style
from tomo_core.retrieval_names import RETRIEVAL_NAMES
from tomo_core.validation.comparison import COMMON, Comparison
from tomo_core.validation.overhead import ANALYSIS

# A marker each keeps grey prints readable.
_MARKERS: dict[str, str] = dict(zip(RETRIEVAL_NAMES, "os^vDP<>p", strict=True))
_MATCHES_WITH_LARGE_MARKERS = 300


def plot_validation(comparisons: Sequence[Comparison]) -> Figure:
    """One panel for each quantity, with the matches that the table counts."""
    quantities = list(dict.fromkeys(each.quantity for each in comparisons))
    figure = style.new_figure(4.8 * len(quantities), 6)
    for axes, quantity in zip(figure.subplots(1, len(quantities), squeeze=False)[0], quantities, strict=True):
        for comparison in (each for each in comparisons if each.quantity == quantity):
            _draw(axes, comparison)
        _finish(axes, *CHARACTERISTICS[quantity])
    return figure


def _draw(axes: Axes, comparison: Comparison) -> None:
    matches = comparison.matches
    for name in comparison.retrievals if comparison.group == COMMON else [comparison.group]:
        axes.plot(
            matches.ionosonde,
            matches[name],
            _MARKERS.get(name, "*"),
            color=style.retrieval_colour(name),
            fillstyle="none",
            markersize=5 if len(matches) <= _MATCHES_WITH_LARGE_MARKERS else 2,
            markeredgewidth=0.9,
            label=f"{name}{' at the station' if name == ANALYSIS else ''} ({len(matches):,})",
        )


def _finish(axes: Axes, label: str, unit: str) -> None:
    ends = np.array([axes.get_xlim(), axes.get_ylim()])
    limits = (ends.min(), ends.max())
    axes.plot(limits, limits, color=style.GREY, linewidth=0.8, zorder=1)
    axes.set(xlim=limits, ylim=limits, aspect="equal", anchor="N")
    style.chart(axes, label, f"Ionosonde {label} ({unit})", f"Retrieved {label} ({unit})")
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, -0.14),
        ncols=2,
        frameon=False,
        fontsize="small",
        title="Retrieval (matches)",
    )
