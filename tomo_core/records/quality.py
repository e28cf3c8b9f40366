"""The quality flags of a profile. Their values are stored, so they never change."""

from enum import IntFlag


class Quality(IntFlag):
    """The bits of the variable `quality`, each a reason to doubt a profile; 0 means that none is set.

    Example::

        unwanted = Quality.NO_F2_PEAK | Quality.IRREGULAR
        is_usable = profiles.quality & int(unwanted) == 0
    """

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
    DAMAGED_RAYS = 65536
    AMBIGUOUS_F2_PEAK = 131072
    PEAK_FROM_PRIOR = 262144


GOOD = Quality(0)
# As in Aragon-Angel et al. (2011).
USUAL_SLAB_THICKNESS_KM = (150.0, 1600.0)
# The flags by the names that users see and type.
FLAGS = {str(flag.name).lower(): flag for flag in Quality}
