"""Figures of the products. Each function returns a `matplotlib.figure.Figure`, and needs no display.

Example::

    profiles = xarray.open_zarr("output/profiles.zarr")
    tomo_core.plots.plot_profiles(profiles, "C001.2015.001.00.11.G06").savefig("profiles.png")

A function raises `InputError` if its datasets hold nothing to draw.
"""

import lazy_loader

# The names in __init__.pyi are imported on first use, because matplotlib is slow to start.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
