"""The days on which ionosonde stations have soundings."""

from collections.abc import Iterable
from datetime import date, timedelta

import numpy as np

from tomo_core.records.ionosonde import Station

_DAY = timedelta(days=1)


def days_near(stations: Iterable[Station], days: Iterable[date], reach: timedelta) -> list[date]:
    """Those of `days` that lie within `reach` of a sounding."""
    times = np.sort(np.concatenate([station.soundings.index.to_numpy() for station in stations]))
    starts = np.array(list(days), "datetime64[D]")
    before, after = (np.searchsorted(times, starts + np.timedelta64(edge)) for edge in (-reach, _DAY + reach))
    return starts[after > before].tolist()
