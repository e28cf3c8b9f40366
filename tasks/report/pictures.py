"""The report's figures as images. This part may run on a worker."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from tomo_core.errors import InputError

_DPI = 100
# A third of the size of PNG, with no loss that shows at this scale.
_WEBP = {"quality": 85, "method": 2}


@dataclass(frozen=True, repr=False)
class Drawing:
    """A figure yet to be drawn. Its function is only named, so that the flow need not import matplotlib."""

    module: str
    function: str
    arguments: tuple[Any, ...]


@dataclass(frozen=True, repr=False)
class Picture:
    """An image as a data URL, or the reason why there is none."""

    url: str = ""
    absent: str = ""


def draw_all(drawings: Sequence[Drawing]) -> dict[str, Picture]:
    """By the name of each one's function."""
    return {drawing.function: _draw(drawing) for drawing in drawings}


def _draw(drawing: Drawing) -> Picture:
    from tomo_core.plots.style import encoded

    plot = getattr(import_module(f"tomo_core.plots.{drawing.module}"), drawing.function)
    try:
        image = encoded(plot(*drawing.arguments), "webp", _DPI, pil_kwargs=dict(_WEBP))
    except InputError as error:
        return Picture(absent=str(error))
    return Picture(f"data:image/webp;base64,{base64.b64encode(image).decode()}")
