"""Independent measurements that the results are compared with, other than an ionosonde's."""

from dataclasses import dataclass
from enum import StrEnum

import pandas as pd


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
