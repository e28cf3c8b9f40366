"""Writes VTEC maps as IONEX 1.0."""

import textwrap
from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.formats.ionex import LABEL_COLUMN, MISSING, VALUE_WIDTH
from tomo_core.models.vtec import VtecMap

_SHELL_KM = 450.0
_EXPONENT = -1
_VALUES_PER_LINE = 16


def ionex_bytes(map: VtecMap, description: str, observables: str, system: str = "GPS") -> bytes:
    """An IONEX file of `map`, rounded to 0.1 TECU. The same arguments give the same bytes.

    `observables` says in 60 characters what the maps were made from, and `system` in three.
    """
    lines = [*_header(map, description, observables, system), *_maps("TEC", map.vtec_tecu, map)]
    if map.rms_tecu is not None:
        lines += _maps("RMS", map.rms_tecu, map)
    return "\n".join([*lines, _record("", "END OF FILE"), ""]).encode("ascii", errors="replace")


def _record(text: str, label: str) -> str:
    return f"{text:<{LABEL_COLUMN}}{label:<20}"


def _epoch(time: float) -> str:
    return "".join(f"{part:6d}" for part in datetime.fromtimestamp(round(time), UTC).timetuple()[:6])


def _decimals(*numbers: float) -> str:
    if not np.allclose(numbers, np.round(numbers, 1), rtol=0, atol=1e-4):
        raise ValueError("IONEX can hold only grids in multiples of 0.1 degree")
    return "  " + "".join(f"{number:6.1f}" for number in numbers)


def _span(nodes: Floats) -> tuple[float, float, float]:
    return nodes[0], nodes[-1], nodes[1] - nodes[0]


def _header(map: VtecMap, description: str, observables: str, system: str) -> Iterator[str]:
    intervals = np.unique(np.round(np.diff(map.time)))
    made = datetime.fromtimestamp(map.time[-1], UTC)
    yield _record(f"{1.0:8.1f}{'':12}{'IONOSPHERE MAPS':20}{system}", "IONEX VERSION / TYPE")
    yield _record(f"{'cosmic-tomo':20}{map.centre:20.20}{made:%Y-%m-%d %H:%M}", "PGM / RUN BY / DATE")
    yield from (_record(line, "DESCRIPTION") for line in textwrap.wrap(description, LABEL_COLUMN))
    yield _record(_epoch(map.time[0]), "EPOCH OF FIRST MAP")
    yield _record(_epoch(map.time[-1]), "EPOCH OF LAST MAP")
    yield _record(f"{intervals[0] if intervals.size == 1 else 0:6.0f}", "INTERVAL")
    yield _record(f"{len(map.time):6d}", "# OF MAPS IN FILE")
    yield _record("  NONE", "MAPPING FUNCTION")
    yield _record(f"{0.0:8.1f}", "ELEVATION CUTOFF")
    yield _record(observables, "OBSERVABLES USED")
    yield _record(f"{6371.0:8.1f}", "BASE RADIUS")
    yield _record(f"{2:6d}", "MAP DIMENSION")
    yield _record(_decimals(_SHELL_KM, _SHELL_KM, 0), "HGT1 / HGT2 / DHGT")
    yield _record(_decimals(*_span(map.latitude[::-1])), "LAT1 / LAT2 / DLAT")
    yield _record(_decimals(*_span(map.longitude)), "LON1 / LON2 / DLON")
    yield _record(f"{_EXPONENT:6d}", "EXPONENT")
    yield _record("", "END OF HEADER")


def _counts(tecu: Floats) -> Floats:
    counts = np.round(tecu * 10.0**-_EXPONENT)
    if (np.abs(counts) >= MISSING).any():
        raise ValueError("IONEX cannot hold values of 999.9 TECU or more in units of 0.1 TECU")
    return np.where(np.isnan(counts), MISSING, counts)


def _maps(kind: str, tecu: Floats, map: VtecMap) -> Iterator[str]:
    rows = [_decimals(latitude, *_span(map.longitude), _SHELL_KM) for latitude in map.latitude[::-1]]
    for number, (time, counts) in enumerate(zip(map.time, _counts(tecu), strict=True), start=1):
        yield _record(f"{number:6d}", f"START OF {kind} MAP")
        yield _record(_epoch(time), "EPOCH OF CURRENT MAP")
        for row, values in zip(rows, counts[::-1].astype(int).tolist(), strict=True):
            yield _record(row, "LAT/LON1/LON2/DLON/H")
            for start in range(0, len(values), _VALUES_PER_LINE):
                yield "".join(f"{value:{VALUE_WIDTH}d}" for value in values[start : start + _VALUES_PER_LINE])
        yield _record(f"{number:6d}", f"END OF {kind} MAP")
