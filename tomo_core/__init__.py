"""Electron-density profiles from radio occultations.

    import tomo_core
    occultation = tomo_core.read("ionPrf_C001.2015.001.00.11.G06_2021.0390_nc")
    profiles = tomo_core.invert(occultation)  # an xarray.Dataset

The names in `__all__` are the public API. The submodules may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tomo_core import plots
from tomo_core.errors import CosmicTomoError, InputError
from tomo_core.quality import Quality

if TYPE_CHECKING:
    from tomo_core.api import invert, invert_products, read
    from tomo_core.layers.model import LayerModel
    from tomo_core.tip.calibration import sensitivity_trend

__all__ = [
    "CosmicTomoError",
    "InputError",
    "LayerModel",
    "Quality",
    "invert",
    "invert_products",
    "plots",
    "read",
    "sensitivity_trend",
]

# Imported on first use, so that the command line starts without numpy.
_MODULES = {
    "LayerModel": "layers.model",
    "invert": "api",
    "invert_products": "api",
    "read": "api",
    "sensitivity_trend": "tip.calibration",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
