"""An ionosonde and its soundings."""

from dataclasses import dataclass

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
