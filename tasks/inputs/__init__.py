"""Finds a day's inputs, in the user's sources or in the public archives, and streams them."""

import lazy_loader

# The names in __init__.pyi are imported on first use, so that reading the settings stays quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
