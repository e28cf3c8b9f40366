"""Writing a figure to the file that a user names."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from flows.cli.targets import check_target, replacing
from flows.cli.terminal import say
from flows.failures import UsageError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".pdf", ".svg")


def check_picture(target: Path, inputs: Sequence[Path]) -> None:
    """Refuse, before any work, a name that no picture can be written to."""
    if target.suffix.lower() not in _SUFFIXES:
        raise UsageError(f"The picture {target} must end in one of {', '.join(_SUFFIXES)}.")
    check_target(target, inputs)


def save_picture(figure: "Figure", target: Path, is_simulated: bool) -> None:
    from tomo_core.plots.style import mark_simulated

    if is_simulated:
        mark_simulated(figure)
    write_picture(figure, target)
    say(f"Plot: {target}")


def write_picture(figure: "Figure", target: Path) -> None:
    from tomo_core.plots.style import encoded

    image = encoded(figure, target.suffix.lower().removeprefix("."))
    with replacing(target) as partial:
        partial.write_bytes(image)
