"""What all figures share. Labels use Unicode, since matplotlib's mathtext is slow and not thread-safe."""

import io
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which readers with any kind of colour blindness can tell apart.
BLUE, ORANGE, GREEN, VERMILION, PINK, SKY = PALETTE = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
INK, GREY = "#262626", "#8C8C8C"

# They are too many for colour alone, so those that look alike differ in their dashes. Three are Paul Tol's.
_RETRIEVALS = {
    "abel": (VERMILION, "-"),
    "separability": (GREEN, "-."),
    "aided": (BLUE, "-"),
    "vertical": ("#117733", "--"),
    "e_region": ("#332288", "--"),
    "chapman": (GREY, ":"),
    "tomography": (PINK, "-"),
    "compensated": (ORANGE, "--"),
    "bending": ("#882255", ":"),
    "bending_separability": (SKY, "-."),
}

DENSITY_UNIT = 1e11
DENSITY = "Electron density (10¹¹ m⁻³)"
ALTITUDE = "Altitude (km)"
TANGENT_ALTITUDE = "Tangent altitude (km)"
MAGNETIC_LATITUDE = "Magnetic latitude (°)"
RADIANCE = "135.6 nm radiance (R)"


def retrieval_colour(name: str) -> str:
    return str(retrieval_line(name)["color"])


def retrieval_line(name: str) -> dict[str, Any]:
    """The keywords of `Axes.plot` by which a retrieval is known in every figure."""
    colour, dashes = _RETRIEVALS.get(name, (INK, "-"))
    return {"color": colour, "linestyle": dashes, "linewidth": 1.5}


def new_figure(width_inches: float, height_inches: float, title: str = "") -> Figure:
    figure = Figure(figsize=(width_inches, height_inches), layout="constrained")
    if title:
        figure.suptitle(title, fontsize=11, parse_math=False)
    return figure


def fixed_figure(
    size: tuple[float, float], margins: tuple[float, float, float, float], title: str = "", **gaps: float
) -> Figure:
    """In inches: the margins are left, right, bottom and top. `gaps` are `wspace` and `hspace`.

    For the figures of every day's report: it is drawn in half the time that finding the margins takes.
    """
    (width, height), (left, right, bottom, top) = size, margins
    figure = Figure(figsize=size)
    figure.set_layout_engine("none")  # whatever the user's matplotlibrc says
    figure.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - top / height, **gaps)
    figure.suptitle(title, y=1 - 0.07 / height, fontsize=11, parse_math=False)
    return figure


def label(axes: Axes, title: str, x: str = "", y: str = "") -> None:
    axes.set_title(title, loc="left", y=1, fontsize=10, parse_math=False)
    axes.set(xlabel=x, ylabel=y)


def chart(axes: Axes, title: str, x: str = "", y: str = "") -> None:
    """Labels, and the light frame and grid of a panel of lines or points."""
    label(axes, title, x, y)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92")
    axes.set_axisbelow(True)


def say_absent(axes: Axes, reason: str) -> None:
    axes.text(0.5, 0.5, reason, ha="center", va="center", color=GREY, transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def caption(figure: Figure, text: str) -> Figure:
    """A note below the panels, such as how the profiles were chosen."""
    if text:
        figure.supxlabel(text, x=0.005, ha="left", fontsize=8, color=INK, parse_math=False)
    return figure


def mark_simulated(figure: Figure) -> None:
    figure.text(0.995, 0.005, "Simulated data", ha="right", va="bottom", fontsize=9, color=VERMILION)


def encoded(figure: Figure, image_format: str = "png", dpi: int = 130, **options: Any) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format=image_format, dpi=dpi, **options)
    return image.getvalue()
