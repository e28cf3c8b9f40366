"""Draws the sketch of an occultation: python geometry.py. Heights are exaggerated."""

from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Wedge

EARTH, TANGENT, ORBIT = 1.0, 1.17, 1.5
IONOSPHERE = (1.07, 1.34)
OCCULTED, FAR_SIDE, GLOW, INK = "#D55E00", "#0072B2", "#7B3294", "#222222"
HALF_CHORD = np.sqrt(ORBIT**2 - TANGENT**2)
RECEIVER = np.array([HALF_CHORD, TANGENT])


def label(axes: Axes, text: str, at: tuple[float, float], colour: str = INK, align: str = "center") -> None:
    axes.text(*at, text, color=colour, ha=align, va="center")


def draw_shells(axes: Axes) -> None:
    low, high = IONOSPHERE
    axes.add_patch(Wedge((0, 0), high, 0, 180, width=high - low, color="#FBEBC8"))
    axes.add_patch(Circle((0, 0), EARTH, color="#D5DEE3"))
    axes.add_patch(Circle((0, 0), ORBIT, fill=False, color="grey", linestyle=":"))
    label(axes, "Earth", (-0.45, 0.55))
    label(axes, "ionosphere", (-1.06, 0.56))
    label(axes, "receiver's orbit: 800 km (COSMIC-1), 540 km (COSMIC-2)", (-0.2, 1.57), "dimgrey")


def draw_occulted_ray(axes: Axes) -> None:
    axes.plot([-HALF_CHORD, HALF_CHORD], [TANGENT] * 2, color=OCCULTED, linewidth=3)
    axes.plot([-1.95, -HALF_CHORD], [TANGENT] * 2, color=OCCULTED, linestyle="--")
    axes.plot(-1.95, TANGENT, "<", color=OCCULTED)
    label(axes, "occulted ray, to the\nGNSS transmitter", (-1.58, 1.29), OCCULTED)
    label(axes, "calibrated TEC", (-0.42, 1.11), OCCULTED)
    axes.plot([0, 0], [0.3, TANGENT], color=INK, linewidth=0.8)
    axes.plot(0, TANGENT, "o", color=INK)
    label(axes, "tangent point", (0, 1.25))
    label(axes, "impact\nparameter p,\nfrom the centre", (0.04, 0.62), align="left")


def draw_receiver(axes: Axes) -> None:
    """The far-side ray rises as steeply as the occulted one dips, so its impact parameter is the same."""
    up = RECEIVER / ORBIT
    direction = np.array([-1.0, 0.0]) + 2 * up[0] * up
    end = RECEIVER + 0.72 * direction
    axes.annotate("", end, RECEIVER, arrowprops={"arrowstyle": "-|>", "color": FAR_SIDE, "linestyle": "--"})
    label(
        axes, "far-side ray with the same p,\nsome minutes earlier or later", (0.92, 1.68), FAR_SIDE, "left"
    )
    axes.add_patch(
        Wedge(
            RECEIVER,
            ORBIT - EARTH,
            *(np.degrees(np.arctan2(-up[1], -up[0])) + np.array([-5, 5])),
            color=GLOW,
            alpha=0.6,
        )
    )
    label(axes, "TIP looks down at the\n135.6 nm nightglow", (1.22, 0.94), GLOW, "left")
    axes.plot([0.88, 1.2], [1.03, 0.96], color=GLOW, linewidth=0.6)
    axes.plot(*RECEIVER, "s", color=INK, markersize=9)
    label(axes, "COSMIC receiver", (1.02, 1.2), align="left")


def main() -> None:
    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "geometry", "font.size": 10})
    figure = Figure((9, 3.6))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-2.05, 2.05), ylim=(0.3, 1.94), aspect="equal")
    axes.set_axis_off()
    for draw in (draw_shells, draw_occulted_ray, draw_receiver):
        draw(axes)
    label(axes, "not to scale", (2.0, 0.36), "dimgrey", "right")
    figure.savefig(Path(__file__).with_suffix(".svg"), metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()
