"""Sorting the files that `validate` is given into ionosondes and other measurements."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from tomo_core.errors import InputError
from tomo_core.formats.files import InputFile, Rejection
from tomo_core.formats.reference_tables import looks_like_reference, read_reference
from tomo_core.formats.stations import read_stations
from tomo_core.records.reference import Reference, Station

_NO_GIRO = "not a GIRO table"
_NOR_OTHER = "; nor has it columns time and vtec, or time and electron_density"


class Measured(NamedTuple):
    stations: list[Station]
    references: list[Reference]
    rejected: list[Rejection]


def read_measured(
    files: Iterable[InputFile | Rejection], site: tuple[float, float] | None = None
) -> Measured:
    """Files are known by their content. One that is given twice counts once, and equal names are numbered."""
    others: list[InputFile | Rejection] = []
    references, seen, names = [], set(), Counter[str]()
    for file in files:
        if isinstance(file, Rejection) or not looks_like_reference(file.content):
            others.append(file)
        elif (key := hash(file.content)) not in seen:
            seen.add(key)
            names[file.name] += 1
            name = file.name if names[file.name] == 1 else f"{file.name} ({names[file.name]})"
            try:
                references.append(read_reference(replace(file, name=name), site))
            except InputError as error:
                others.append(Rejection(name, str(error)))
    stations, rejected = read_stations(others)
    return Measured(
        stations,
        references,
        [
            replace(each, reason=each.reason + _NOR_OTHER * each.reason.startswith(_NO_GIRO))
            for each in rejected
        ],
    )


def days_near(stations: Iterable[Station], days: Iterable[date], reach: timedelta) -> list[date]:
    """Those of `days` that lie within `reach` of a sounding."""
    times = np.sort(np.concatenate([station.soundings.index.to_numpy() for station in stations]))
    starts = np.array(list(days), "datetime64[D]")
    edges = -reach, timedelta(days=1) + reach
    before, after = (np.searchsorted(times, starts + np.timedelta64(edge)) for edge in edges)
    return starts[after > before].tolist()
