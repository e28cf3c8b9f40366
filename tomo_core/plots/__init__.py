"""Figures of the products. Each function returns a `matplotlib.figure.Figure`, and needs no display.

    profiles = xarray.open_zarr("output/profiles.zarr")
    tomo_core.plots.plot_profiles(profiles, "C001.2015.001.00.11.G06").savefig("profiles.png")

A function raises `InputError` if its datasets hold nothing to draw.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tomo_core.plots.e_region import plot_e_region
    from tomo_core.plots.layer_maps import plot_layer_maps
    from tomo_core.plots.maps import plot_analysis, plot_coverage
    from tomo_core.plots.profiles import plot_profiles
    from tomo_core.plots.radiance import plot_radiance
    from tomo_core.plots.sensitivity import plot_sensitivity
    from tomo_core.plots.tomography import plot_tomography

__all__ = [
    "plot_analysis",
    "plot_coverage",
    "plot_e_region",
    "plot_layer_maps",
    "plot_profiles",
    "plot_radiance",
    "plot_sensitivity",
    "plot_tomography",
]

_IN_MAPS = ("plot_analysis", "plot_coverage")


def __getattr__(name: str) -> Any:
    """A figure's module is imported on first use, because matplotlib is slow to start."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "maps" if name in _IN_MAPS else name.removeprefix("plot_")
    return getattr(import_module(f"{__name__}.{module}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
