"""Vertical TEC from ground receivers, averaged in cells of time and place."""

from dataclasses import dataclass

from tomo_core.arrays import Floats, ReadOnly

# A cell's seconds, and degrees of latitude and longitude: the analysis's resolution.
CELL = (3600.0, 2.0, 7.5)


@dataclass(frozen=True, eq=False, repr=False)
class GroundTec(ReadOnly):
    """For each cell with data, their mean UTC seconds, degrees and TECU."""

    time: Floats
    latitude: Floats
    longitude: Floats
    tec: Floats
