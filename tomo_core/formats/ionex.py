"""IONEX 1.0 and 1.1: two-dimensional maps of vertical TEC."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.errors import InputError
from tomo_core.formats.text import TextLimit, decode_text, is_web_page, other_format, text_lines
from tomo_core.geometry.timescales import day_start
from tomo_core.models.vtec import VtecMap

# The largest real files hold 97 maps of 71 x 73 nodes, each with an RMS map.
MAX_NODES = 2_000_000
MAX_VALUES = 25_000_000
IONEX_LIMIT = TextLimit("an IONEX file", megabytes=64, lines=1_000_000)

MISSING = 9999
VALUE_WIDTH = 5
LABEL_COLUMN = 60

# Real headers list the biases of some 500 stations, in 80 kB.
_HEADER_BYTES = 2**19
# The least span of a global grid in latitude and longitude.
_GLOBAL_DEG = (140, 330)
_FIRST_LABEL = "IONEX VERSION / TYPE"
_ROW_LABEL = "LAT/LON1/LON2/DLON/H"
_LABEL = re.compile(r"(?!NAN)[A-Z]{3}")
_MAP_START = re.compile(r"START OF (TEC|RMS|HEIGHT) MAP")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)")
_MODELS = re.compile(r"klobuchar|nequick|\bIRI\b|\bBEN\b|\bmodel\b", re.I)
_CUT_OFF = "the file is cut off {}; download it again"


@dataclass(frozen=True)
class _Record:
    """A labelled line, and the lines of values that follow it."""

    line: int
    label: str
    text: str
    values: list[str]

    def error(self, problem: str) -> InputError:
        return InputError(f"line {self.line} ({self.label}): {problem}")

    def numbers(self, count: int) -> list[float]:
        """The first `count` numbers. A minus sign may be all that parts two of them."""
        numbers = [float(number) for number in _NUMBER.findall(self.text[:LABEL_COLUMN])]
        if len(numbers) < count:
            raise self.error(f"expected {count} number(s), found {self.text.strip()!r}")
        return numbers[:count]


def looks_like_ionex(content: bytes) -> bool:
    """Whether `content` begins as an IONEX file does."""
    return _FIRST_LABEL in decode_text(content[:2048]).upper()


def read_ionex(content: bytes) -> VtecMap:
    """The TEC and RMS maps of an IONEX file. Epochs come from the maps, as headers are often wrong."""
    if not looks_like_ionex(content):
        raise InputError(other_format(content) or _what_else(decode_text(content[:2048])))
    lines = text_lines(content, IONEX_LIMIT)
    header, header_lines = _header(lines)
    _refuse_3d(header)
    latitude, longitude = _axes(header)
    records = _records(lines, header_lines)
    maps = _maps(iter(records), latitude, longitude, _exponent(header.get("EXPONENT")))
    if not any(record.label == "END OF FILE" for record in records):
        _check_whole(maps, header)
    return _assemble(maps, latitude, longitude, header)


def is_model_and_regional(content: bytes) -> tuple[bool, bool]:
    """What the header says against a file. Neither, if it cannot be read: `read_ionex` will say why."""
    try:
        header = _header(decode_text(content[:_HEADER_BYTES]).split("\n"))[0]
        latitude, longitude = _axes(header)
    except InputError:
        return False, False
    is_global = np.ptp(latitude) >= _GLOBAL_DEG[0] and np.ptp(longitude) >= _GLOBAL_DEG[1]
    return _is_model(header), not is_global


def _what_else(text: str) -> str:
    if not text.strip():
        return "the file is empty"
    if is_web_page(text):
        return "this is a web page, not an IONEX file; the download probably needed a login"
    return f"not an IONEX file: it does not begin with the record {_FIRST_LABEL}"


def _header(lines: list[str]) -> tuple[dict[str, _Record], int]:
    """The first record of each label, and the number of lines in the header."""
    header: dict[str, _Record] = {}
    for number, line in enumerate(lines, start=1):
        # Some centres let the date run on into the label.
        label = line[LABEL_COLUMN:].strip().upper().lstrip("0123456789.:")
        if "END OF HEADER" in line.upper() and label != "COMMENT":
            return header, number
        header.setdefault(label, _Record(number, label, line[:LABEL_COLUMN], []))
    raise InputError(_CUT_OFF.format("before END OF HEADER"))


def _required(header: dict[str, _Record], label: str) -> _Record:
    if label not in header:
        raise InputError(f"the header has no record {label} (labels begin in column 61)")
    return header[label]


def _refuse_3d(header: dict[str, _Record]) -> None:
    dimension, heights = header.get("MAP DIMENSION"), header.get("HGT1 / HGT2 / DHGT")
    if (dimension and dimension.numbers(1) != [2]) or (heights and len(set(heights.numbers(2))) > 1):
        raise InputError("3-D maps are not supported; use a file of 2-D maps of vertical TEC")


def _axes(header: dict[str, _Record]) -> tuple[Floats, Floats]:
    """Latitudes and longitudes in the order of the file."""
    latitude = _axis(_required(header, "LAT1 / LAT2 / DLAT"), limit=90)
    longitude = _axis(_required(header, "LON1 / LON2 / DLON"), limit=360)
    if latitude.size * longitude.size > MAX_NODES:
        raise InputError(f"the grid has more than the limit of {MAX_NODES:,} nodes")
    return latitude, longitude


def _axis(record: _Record, limit: float) -> Floats:
    first, last, step = record.numbers(3)
    steps = (last - first) / step if step else 0.0
    if max(abs(first), abs(last)) > limit or steps < 0.99 or abs(steps - round(steps)) > 0.01:
        raise record.error(f"{first:g} to {last:g} in steps of {step:g} is not a grid on the globe")
    if steps > MAX_NODES:
        raise record.error(f"the grid has more than the limit of {MAX_NODES:,} nodes")
    return np.linspace(first, last, round(steps) + 1)


def _exponent(record: _Record | None) -> int:
    exponent = record.numbers(1)[0] if record else -1
    if record and abs(exponent) > 9:
        raise record.error(f"{exponent:g} is not a usable exponent")
    return round(exponent)


def _records(lines: list[str], start: int) -> list[_Record]:
    """The records after the header. Values run past column 60 too, so a label is known by its letters."""
    records = [_Record(start, "END OF HEADER", "", [])]
    for number, line in enumerate(lines[start:], start=start + 1):
        label = line[LABEL_COLUMN:].strip().upper()
        if not _LABEL.match(label):
            if values := line.rstrip():
                records[-1].values.append(values)
        elif label == _FIRST_LABEL:
            raise InputError(f"line {number}: a second IONEX file begins; keep each in a file of its own")
        elif label != "COMMENT":
            records.append(_Record(number, label, line[:LABEL_COLUMN], []))
    return records


def _maps(
    records: Iterator[_Record], latitude: Floats, longitude: Floats, exponent: int
) -> dict[str, dict[float, Floats]]:
    """The maps of each kind, by epoch. An exponent holds until the next one."""
    maps: dict[str, dict[float, Floats]] = {"TEC": {}, "RMS": {}, "HEIGHT": {}}
    for record in records:
        if record.label == "END OF FILE":
            break
        if record.label == "EXPONENT":
            exponent = _exponent(record)
        elif start := _MAP_START.match(record.label):
            if (sum(map(len, maps.values())) + 1) * latitude.size * longitude.size > MAX_VALUES:
                raise InputError(f"the maps hold more than the limit of {MAX_VALUES:,} values")
            epoch, rows, exponent = _block(record, records, exponent)
            if epoch in maps[start[1]]:
                raise record.error("an earlier map has the same epoch")
            maps[start[1]][epoch] = _values(record, rows, latitude, longitude)
        elif record.label in (_ROW_LABEL, "EPOCH OF CURRENT MAP"):
            raise record.error("this record lies outside any map")
    return maps


def _block(
    start: _Record, records: Iterator[_Record], exponent: int
) -> tuple[float, list[tuple[_Record, int]], int]:
    """One map's epoch, its rows with their exponents, and the exponent in force at its end."""
    epoch, rows = None, []
    for record in records:
        if record.label == _ROW_LABEL:
            rows.append((record, exponent))
        elif record.label == "EXPONENT":
            exponent = _exponent(record)
            if record.values and rows and not rows[-1][0].values:  # Between a row's record and its values.
                rows[-1][0].values.extend(record.values)
                rows[-1] = (rows[-1][0], exponent)
        elif record.label == "EPOCH OF CURRENT MAP":
            epoch = _epoch(record)
        elif record.label == start.label.replace("START", "END"):
            if epoch is None:
                raise start.error("the map has no EPOCH OF CURRENT MAP")
            return epoch, rows, exponent
    raise InputError(_CUT_OFF.format(f"inside the map that begins on line {start.line}"))


def _epoch(record: _Record) -> float:
    """Hour 24 and second 60 occur, and carry over."""
    year, month, day, hour, minute, second = record.numbers(6)
    try:
        midnight = day_start(date(int(year), int(month), int(day)))
    except (ValueError, OverflowError):
        midnight = math.nan
    if (
        math.isnan(midnight)
        or year < 1900
        or not (0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= second <= 60)
    ):
        raise record.error(f"{' '.join(record.text.split())!r} is not a date and time")
    return midnight + 3600 * hour + 60 * minute + second


def _values(start: _Record, rows: list[tuple[_Record, int]], latitude: Floats, longitude: Floats) -> Floats:
    """One map in TECU."""
    if len(rows) != latitude.size:
        raise start.error(f"the map has {len(rows)} rows, but the header's grid has {latitude.size}")
    ends = float(longitude[0]), float(longitude[-1])
    for (row, _), expected in zip(rows, latitude.tolist(), strict=True):
        if math.dist(row.numbers(3), (expected, *ends)) > 0.06:
            raise row.error(
                f"the header's grid has latitude {expected:g}, from {ends[0]:g} to {ends[1]:g} here"
            )
    counts = np.array([_row_values(row, longitude.size) for row, _ in rows])
    counts[(counts == MISSING) | np.isinf(counts)] = np.nan
    return counts / 10.0 ** -np.array([[exponent] for _, exponent in rows])


def _row_values(row: _Record, count: int) -> Floats:
    """Values run together, so they are cut by column. Fortran prints stars for one that does not fit."""
    text = "".join(row.values).replace("*" * VALUE_WIDTH, "  nan")
    if len(text) != count * VALUE_WIDTH:
        raise row.error(f"the row does not hold {count} values of {VALUE_WIDTH} columns each")
    try:
        return np.frombuffer(text.encode("ascii"), f"S{VALUE_WIDTH}").astype(float)
    except ValueError as error:
        raise row.error("the row holds a value that is not a number") from error


def _check_whole(maps: dict[str, dict[float, Floats]], header: dict[str, _Record]) -> None:
    """Some centres write no END OF FILE. Their files are whole if they hold every map that they announce."""
    announced = _required(header, "# OF MAPS IN FILE").numbers(1)[0]
    for kind in ("TEC", "RMS") if maps["RMS"] else ("TEC",):
        if len(maps[kind]) < announced:
            raise InputError(_CUT_OFF.format(f"after {len(maps[kind])} of its {announced:g} {kind} maps"))


def _assemble(
    maps: dict[str, dict[float, Floats]], latitude: Floats, longitude: Floats, header: dict[str, _Record]
) -> VtecMap:
    epochs = sorted(maps["TEC"])
    if not any(np.isfinite(values).any() for values in maps["TEC"].values()):
        raise InputError("the file holds no TEC values")
    rows, columns = np.argsort(latitude), np.argsort(longitude)
    absent = np.full((latitude.size, longitude.size), np.nan)
    vtec, rms = (
        np.array([maps[kind].get(epoch, absent)[rows][:, columns] for epoch in epochs])
        for kind in ("TEC", "RMS")
    )
    maker = header.get("PGM / RUN BY / DATE")
    return VtecMap(
        time=np.array(epochs),
        latitude=latitude[rows],
        longitude=longitude[columns],
        vtec_tecu=vtec,
        rms_tecu=rms if (rms > 0).any() else None,
        centre=maker.text[20:40].strip().split("  ")[0] if maker else "",
        is_model=_is_model(header),
    )


def _is_model(header: dict[str, _Record]) -> bool:
    """A model names itself in place of the satellite system or the observables, or has no observables."""
    system, observables = header.get(_FIRST_LABEL), header.get("OBSERVABLES USED")
    if observables and not observables.text.strip():
        return True
    telling = (system, observables or header.get("COMMENT"))
    return any(record and _MODELS.search(record.text) for record in telling)
