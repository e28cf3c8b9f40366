"""The layer model (TWIM, Tsai et al.): alpha-Chapman layers whose parameters are spherical harmonics."""

from enum import StrEnum


class Mode(StrEnum):
    """The clock that a map holds fixed. Here, so that the command line's help can read it without numpy."""

    LOCAL_TIME = "local-time"
    UNIVERSAL_TIME = "universal-time"
