"""Finds a day's inputs, in the user's sources or in the public archives, and streams them.

The functions load on first use, because the command line imports the settings just to print its help.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tasks.inputs.addresses import redact
from tasks.inputs.errors import NotPublished, Unreachable
from tasks.inputs.settings import Archives, InputSettings

if TYPE_CHECKING:
    from tasks.inputs.day import DayInputs
    from tasks.inputs.find import find_inputs, latest_published_day
    from tasks.inputs.ionosondes import fetch_ionosonde

__all__ = [
    "Archives",
    "DayInputs",
    "InputSettings",
    "NotPublished",
    "Unreachable",
    "fetch_ionosonde",
    "find_inputs",
    "latest_published_day",
    "redact",
]
_MODULES = {
    "DayInputs": "day",
    "find_inputs": "find",
    "latest_published_day": "find",
    "fetch_ionosonde": "ionosondes",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
