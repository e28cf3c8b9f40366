"""Independent measurements: an ionosonde's soundings, and those of other instruments."""

from dataclasses import dataclass
from enum import StrEnum

import pandas as pd

QUANTITIES = ("fof2", "hmf2", "foe")


@dataclass(frozen=True, eq=False)
class Station:
    """`soundings` has a sorted index of times, and the columns `confidence` and `QUANTITIES`.

    `notes` are sentences for the user on what was left out of its tables.
    """

    code: str
    name: str
    latitude: float
    longitude: float
    soundings: pd.DataFrame
    notes: tuple[str, ...] = ()


class ReferenceKind(StrEnum):
    VTEC = "vtec"
    PROFILES = "profiles"
    IN_SITU = "in_situ"


@dataclass(frozen=True, eq=False)
class Reference:
    """One file's `samples` in order of time: `time`, `latitude`, `longitude`, `altitude` and `value`.

    In UTC seconds, geodetic degrees and km. A value is in TECU, with NaN for its altitude, or in m^-3.
    `notes` are sentences on what was assumed or left out in reading.
    """

    name: str
    kind: ReferenceKind
    samples: pd.DataFrame
    notes: tuple[str, ...] = ()
