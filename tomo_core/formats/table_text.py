"""From lines of text to headers, and the rows of cells under each."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

MAX_TITLE_LINES = 500
# The widest real row, GIRO's with every characteristic, has about 500.
MAX_ROW_CHARACTERS = 10_000
MAX_HEADERS = 5_000

# Rows stay single strings, parted by this, until a column is wanted: most columns never are.
JOINT = "\0"
DATE_KEYS = ("date", "yyyymmdd")
CLOCK_KEYS = ("time", "hhmmss", "hhmm", "utc", "ut")

_BLANKS = " "
_SEPARATORS = ("\t", ";", ",", "|", _BLANKS)
_BLANKS_WITHIN_TIME = re.compile(r"(?<=\d)(?<!:\d\d) +(?=\d\d?:\d\d)")
_EMPTY_ROW = ' \t,;|"`'
_UNIT_WORD = (
    r"(?:deg(?:rees?)?|°)[ _]?\w*|[kc]?m|m?s|sec(?:onds)?|[km]?hz|utc?|r|rayleighs?|sfu|%|-|\w+/s"
    r"|tecu?|(?:lo?g\(?|(?:1e|10\^)\d+[ _]?)?(?:1|el|e)?/?c?m(?:\^?-?3|\^\{?-3\}?|⁻³|³)\)?"
    r"|[nsew]|north|south|east|west|rad(?:ians?)?|ft|kr|counts|h|hours?|min|gps|gmt|s?lt|local(?:[ _]time)?"
    r"|(?:utc?|gmt)[-+][\d:]+|[ymdhs]{2,4}(?:[-:/. T][ymdhs]{2,4})+"
)
_UNIT = re.compile(rf"[(\[].*[)\]]|{_UNIT_WORD}", re.I)
_BLANKS_BEFORE_UNIT = re.compile(rf"(?<=\w) +(?=[(\[](?:{_UNIT_WORD})[)\]])", re.I)
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d., \u202f\u2009'\u2019]*(?:[eE][-+]?\d+)?")
_MOST_LINES_IN_A_CELL = 20

IsHeader = Callable[[list[str]], bool]


@dataclass(frozen=True)
class Header:
    """`index` is its place among the lines, from 0."""

    index: int
    separator: str
    names: list[str]


def column_key(name: str) -> str:
    """A column's name in lower case, without spaces and punctuation: `F10.7_OBS` is `f107obs`."""
    return re.sub(r"[\W_]", "", name).casefold()


def first_header(lines: list[str], is_header: IsHeader | None) -> Header | None:
    """The first line whose keys `is_header` accepts; by default, the first line of words above a number."""
    for index in range(min(len(lines), MAX_TITLE_LINES)):
        for header in _readings(lines, index):
            keys = [column_key(name) for name in header.names]
            if is_header(keys) if is_header else _heads_numbers(header, lines):
                return header
    return None


def later_headers(lines: list[str], first: Header, is_header: IsHeader | None) -> Iterator[Header]:
    """The headers of the tables that were joined on. Each shares a column with the first."""
    known = {column_key(name) for name in first.names}
    words = {word[0] for name in first.names if (word := re.search(r"[^\W\d_]{2,}", name))}
    telltale = re.compile("|".join(sorted(words)), re.I)
    for index in range(first.index + 1, len(lines)):
        line = lines[index]
        if line.lstrip(_EMPTY_ROW)[:1].isdigit() or not telltale.search(line):
            continue
        if line == lines[first.index]:
            yield Header(index, first.separator, first.names)
            continue
        for header in _readings(lines, index):
            keys = [column_key(name) for name in header.names]
            shared = len(known.intersection(keys))
            is_like = shared >= 2 or (shared == 1 and is_row(line) and header.separator != _BLANKS)
            if (is_header and is_header(keys)) or (is_like and _heads_numbers(header, lines)):
                yield header
                break


def is_row(line: str) -> bool:
    """Neither empty nor a comment."""
    start = line.lstrip(_EMPTY_ROW)
    return bool(start) and (start[0] != "#" or start.startswith("#N/A"))


def units_in(line: str, separator: str) -> list[str] | None:
    """The cells, if the line is a row of units."""
    cells = _cells(line, separator)
    filled = [cell for cell in cells if cell]
    others = [cell for cell in filled if not _UNIT.fullmatch(cell)]
    is_units = 2 * len(others) < len(filled) and not any(cell.lstrip("+-.")[:1].isdigit() for cell in others)
    return cells if is_units else None


def split_rows(lines: dict[int, str], header: Header) -> tuple[dict[int, str], dict[int, str]]:
    """By line number: the rows that fit the header, with `JOINT` between cells, and why the others do not.

    A row of another width is not used at all, since its values could land in the wrong columns.
    """
    width, rows = len(header.names), {}
    faults = {
        number: f"the row is longer than the limit of {MAX_ROW_CHARACTERS:,} characters"
        for number, line in lines.items()
        if len(line) > MAX_ROW_CHARACTERS
    }
    for number, row in _joined({n: line for n, line in lines.items() if n not in faults}, header):
        if row is None:
            faults[number] = "a quote is never closed"
        elif (count := row.count(JOINT) + 1) == width or (
            count > width and not row.split(JOINT, width)[-1].strip(f"{JOINT} \t")
        ):
            rows[number] = row
        else:
            hint = "is it cut off?" if count < width else "does a cell hold the separator?"
            faults[number] = f"the row has {count} cells, but the header has {width}; {hint}"
    return rows, faults


def _joined(lines: dict[int, str], header: Header) -> Iterator[tuple[int, str | None]]:
    """None stands for a row with an open quote."""
    if header.separator == _BLANKS:
        keys = [column_key(name) for name in header.names]
        apart = any(key.startswith(DATE_KEYS) and not key.startswith("datetime") for key in keys) and any(
            key.startswith(CLOCK_KEYS) for key in keys
        )
        for number, line in lines.items():
            yield number, JOINT.join(_words(line, join_times=not apart))
        return
    numbers, texts, taken = list(lines), list(lines.values()), 0
    for index, line in enumerate(texts):
        if index < taken:
            continue
        if '"' not in line:
            yield numbers[index], line.replace(header.separator, JOINT)
            continue
        row, count = _quoted_row(texts[index : index + _MOST_LINES_IN_A_CELL], header)
        taken = index + count
        yield numbers[index], row


def _quoted_row(lines: list[str], header: Header) -> tuple[str | None, int]:
    """The first row, and its number of lines. A quoted cell may run over several, but not over whole rows."""
    whole = (i for i, line in enumerate(lines) if i and line.count(header.separator) + 1 >= len(header.names))
    opened = (lines[0], "") if lines[0].count('"') % 2 == 0 else (*lines[: next(whole, len(lines))], "")
    reader = csv.reader(opened, delimiter=header.separator, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:
        return None, 1
    # The empty line at the end is read only if a quote is still open.
    return (None, 1) if reader.line_num == len(opened) else (JOINT.join(cells), reader.line_num)


def _words(line: str, join_times: bool = True) -> list[str]:
    # A spreadsheet that took each line for one cell adds quotes or separators at the ends.
    line = line.strip(_EMPTY_ROW)
    return (_BLANKS_WITHIN_TIME.sub("T", line) if join_times and ":" in line else line).split()


def _cells(line: str, separator: str, join_times: bool = True) -> list[str]:
    """One line's cells, without a comment sign in front or empty cells behind."""
    line = line[:MAX_ROW_CHARACTERS]
    if separator == _BLANKS:
        cells = _words(line, join_times)
    else:
        cells = [
            cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        ]
    if cells and cells[0].startswith("#"):
        cells[:1] = [first] if (first := cells[0].lstrip("# ")) else []
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _readings(lines: list[str], index: int) -> Iterator[Header]:
    """The line as a header, with each separator that parts it."""
    line = lines[index][:MAX_ROW_CHARACTERS]
    for separator in _SEPARATORS:
        names = _cells(_with_units_attached(line) if separator == _BLANKS else line, separator)
        if len(names) >= 2:
            yield Header(index, separator, names)


def _with_units_attached(line: str) -> str:
    """Between blanks, `lon (deg W)` would be three columns."""
    attached = _BLANKS_BEFORE_UNIT.sub("", line)
    return re.sub(r"(?<=\w)[(\[][^()\[\]]{1,40}[)\]]", lambda unit: unit[0].replace(" ", "_"), attached)


def _heads_numbers(header: Header, lines: list[str]) -> bool:
    names, separator, line = header.names, header.separator, lines[header.index]
    if any(map(_NUMBER.fullmatch, names)):
        return False
    following = lines[header.index + 1 : header.index + 1 + MAX_TITLE_LINES]
    rows = islice(filter(is_row, following), 3)
    below = next((row for row in rows if units_in(row, separator) is None), "")
    cells = _cells(below, separator)
    if separator == _BLANKS:
        widths = len(cells), len(_cells(below, separator, join_times=False))
        if len(names) not in widths or re.search("[;|]|,[^0-9]", below + line):
            return False
    if line.startswith("#") and following[:1] != [below]:
        return False
    return any(map(_NUMBER.fullmatch, cells)) and 2 <= len(cells) <= len(names)
