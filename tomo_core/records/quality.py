"""The quality flags of a profile. Their values are stored, so they never change."""

from enum import IntFlag


class Quality(IntFlag):
    """Why a profile is doubtful; 0 is a profile with nothing against it."""

    NOT_RETRIEVED = 1
    NO_F2_PEAK = 2
    UNUSUAL_F2_PEAK = 4
    NEGATIVE_F_REGION = 8
    NEGATIVE_E_REGION = 16
    IRREGULAR = 32
    TOPSIDE_NOT_FALLING = 64
    NEGATIVE_TEC = 128
    UNCALIBRATED_TEC = 256
    MODELLED_TOPSIDE = 512
    DATA_GAP = 1024
    CYCLE_SLIP = 2048
    UNUSUAL_SLAB_THICKNESS = 4096
    NOT_CONVERGED = 8192
    POOR_FIT = 16384
    WEAK_GLOW = 32768


GOOD = Quality(0)
# As in Aragon-Angel et al. (2011).
USUAL_SLAB_THICKNESS_KM = (150.0, 1600.0)
# The flags by the names that users see and type.
FLAGS = {str(flag.name).lower(): flag for flag in Quality}
