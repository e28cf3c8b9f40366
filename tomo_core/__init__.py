"""Electron-density profiles from radio occultations.

Example::

    import tomo_core
    occultation = tomo_core.read("ionPrf_C001.2015.001.00.11.G06_2021.0390_nc")
    profiles = tomo_core.invert(occultation)  # an xarray.Dataset

The names in `__all__` are the public API. The submodules may change between releases.
"""

import lazy_loader

# The names in __init__.pyi are imported on first use, so that the command line starts without numpy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

__version__ = "0.2.0"
