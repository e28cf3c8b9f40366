"""The one place that reads a table as a spreadsheet or a person saves it."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import compress, islice

import numpy as np
import pandas as pd

from tomo_core.arrays import Flags, Floats, Integers
from tomo_core.errors import InputError
from tomo_core.formats.dates import parse_times
from tomo_core.formats.text import decode_text, is_web_page

MAX_TITLE_LINES = 500

# Rows stay single strings, parted by this, until a column is wanted: most columns never are.
_JOINT = "\0"
_BLANKS = " "
_SEPARATORS = ("\t", ";", ",", "|", _BLANKS)
_SEPARATOR_HINT = re.compile(r'"?sep=.\W*', re.I)
_BLANKS_WITHIN_TIME = re.compile(r"(?<=\d)(?<!:\d\d) +(?=\d\d?:\d\d)")
_EMPTY_ROW = ' \t,;|"`'
_UNIT = re.compile(
    r"[(\[].*[)\]]|(?:deg(?:rees?)?|°)[ _]?\w*|[kc]?m|m?s|sec(?:onds)?|[km]?hz|utc?|r|rayleighs?|sfu"
    r"|%|-|\w+/s",
    re.I,
)
_MISSING = frozenset({"", "-", "--", "---", "nan", "na", "n/a", "#n/a", "null", "none"})
_NUMBER_SPELLING = str.maketrans({"\N{MINUS SIGN}": "-"} | dict.fromkeys(" \u202f\u2009'\u2019"))
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d., \u202f\u2009'\u2019]*(?:[eE][-+]?\d+)?")
_DECIMAL = re.compile(r"[-+]?[\d.,]*([.,])\d+(?:[eE][-+]?\d+)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[^\d{mark}]\d*)?") for mark in ".,"}
_OTHER_MARK = {".": ",", ",": "."}


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of text under a header. Columns are asked for by name, in any letter case.

    `title` holds the lines above the header, and `lines` the line number of each row.
    """

    names: list[str]
    title: list[str] = field(repr=False)
    rows: list[str] = field(repr=False)
    lines: Integers = field(repr=False)
    separator: str

    def find(self, *aliases: str) -> str | None:
        """The table's own name for the first of `aliases` that it has."""
        known = {column_key(name): name for name in self.names}
        return next((known[key] for key in map(column_key, aliases) if key in known), None)

    def select(self, keep: Flags) -> "Table":
        return replace(self, rows=list(compress(self.rows, keep)), lines=self.lines[keep])

    def text(self, name: str) -> list[str]:
        matches = [index for index, own in enumerate(self.names) if column_key(own) == column_key(name)]
        if len(matches) != 1:
            problem = "more than one column" if matches else "no column"
            raise InputError(f"the table has {problem} {name!r}; its columns are {', '.join(self.names)}")
        index = matches[0]
        return [row.split(_JOINT, index + 1)[index].strip() for row in self.rows]

    def times(self, name: str) -> Floats:
        """UTC seconds since 1970; NaN for an empty cell."""
        return parse_times(self.text(name), self.lines)

    def numbers(self, name: str, below_thousand: bool = False) -> Floats:
        """A column of numbers; NaN for missing ones.

        The column, or else the rest of the table, must show whether 1,234 has a decimal comma, unless the
        quantity is known to stay `below_thousand`.
        """
        written = self.text(name)
        cells = _JOINT.join(written).translate(_NUMBER_SPELLING).split(_JOINT) if written else []
        joined = "".join(cells)
        if "," in joined or ("." in joined and self.separator != ","):
            cells = self._with_points(cells, name, below_thousand)
        values = np.array(pd.to_numeric(np.array(cells, dtype=object), errors="coerce"), dtype=float)
        for row in np.flatnonzero(~np.isfinite(values)):
            if cells[row].lower() not in _MISSING:
                raise InputError(f"line {self.lines[row]}: {written[row]!r} in column {name} is not a number")
        return values

    def _with_points(self, cells: list[str], name: str, below_thousand: bool) -> list[str]:
        """The cells with decimal points, and without marks between thousands."""
        if below_thousand:
            return [cell.replace(",", ".") for cell in cells]
        mark = _decimal_mark(cells) or _decimal_mark(_JOINT.join(self.rows[:1000]).split(_JOINT))
        if not mark and (row := next((i for i, cell in enumerate(cells) if "," in cell), None)) is not None:
            if self.separator != ";":
                raise InputError(
                    f"line {self.lines[row]}: {cells[row]!r} in column {name} is ambiguous; "
                    "write numbers with a decimal point and no mark between thousands"
                )
            mark = ","
        group = _OTHER_MARK[mark or "."]
        ungrouped = (
            c.replace(group, "") if group in c and _GROUPED[group].fullmatch(c) else c for c in cells
        )
        return [cell.replace(",", ".") for cell in ungrouped]


def column_key(name: str) -> str:
    """A column's name in lower case, without spaces and punctuation: `F10.7_OBS` is `f107obs`."""
    return re.sub(r"[\W_]", "", name).casefold()


def read_table(content: bytes, is_header: Callable[[list[str]], bool] | None = None) -> Table:
    """The table in a text file whose cells are parted by tabs, semicolons, commas, bars or blanks.

    The header is the first line of which `is_header` accepts the `column_key`s; by default, the first line
    of words above a row that holds a number. Empty rows, comments (#), a row of units and repeated headers
    are skipped.
    """
    text = decode_text(content)
    if not text.strip():
        raise InputError("the file is empty")
    if is_web_page(text):
        raise InputError("this is a web page, not a table; the download probably failed")
    lines = text.split("\n")
    if not (header := _find_header(lines, is_header)):
        raise InputError(
            "found no header line " + ("with the expected columns" if is_header else "above rows of numbers")
        )
    start, separator, names = header
    body = [number for number in range(start + 1, len(lines)) if _is_row(lines[number], lines[start])]
    if body and _is_units(lines[body[0]], separator):
        del body[0]
    numbers, rows = _split_rows([lines[number] for number in body], np.array(body, dtype=int) + 1, separator)
    _check_widths(rows, numbers, len(names))
    title = [line for line in lines[:start] if not _SEPARATOR_HINT.fullmatch(line)]
    return Table(names, title, rows, numbers, separator)


def has_header(content: bytes, is_header: Callable[[list[str]], bool]) -> bool:
    """Whether `read_table` would find such a header. Looks only at the start of the file."""
    return _find_header(decode_text(content[: 2**15]).split("\n"), is_header) is not None


def _decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first number that can be read in only one way."""
    for cell in map(str.strip, cells):
        if found := _DECIMAL.fullmatch(cell):
            if not _GROUPED[found[1]].fullmatch(cell):
                if cell.count(found[1]) == 1:
                    return found[1]
            elif cell.count(found[1]) > 1:
                return _OTHER_MARK[found[1]]
    return None


def _reader(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == _BLANKS:
        # A spreadsheet that took each line for one cell adds quotes or separators at the ends.
        lines = (_BLANKS_WITHIN_TIME.sub("T", line.strip(_EMPTY_ROW)) for line in lines)
        return (line.split() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _cells(line: str, separator: str) -> list[str]:
    """One line's cells, without a comment sign in front or empty cells behind."""
    cells = [cell.strip() for cell in next(_reader([line[: csv.field_size_limit() - 1]], separator), [])]
    if cells and cells[0].startswith("#"):
        cells[:1] = [first] if (first := cells[0].lstrip("# ")) else []
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _find_header(
    lines: list[str], is_header: Callable[[list[str]], bool] | None
) -> tuple[int, str, list[str]] | None:
    """The header's index, its separator and its names."""
    for index, line in enumerate(lines[:MAX_TITLE_LINES]):
        for separator in _SEPARATORS:
            names = _cells(line, separator)
            if len(names) < 2:
                continue
            keys = [column_key(name) for name in names]
            if is_header(keys) if is_header else _heads_numbers(names, lines, index, separator):
                return index, separator, names
    return None


def _heads_numbers(names: list[str], lines: list[str], index: int, separator: str) -> bool:
    rows = (line for line in islice(lines, index + 1, None) if _is_row(line, ""))
    below = next((line for line in rows if not _is_units(line, separator)), "")
    cells = _cells(below, separator)
    if separator == _BLANKS and (len(cells) != len(names) or re.search("[;|]|,[^0-9]", below + lines[index])):
        return False
    if lines[index].startswith("#") and lines[index + 1 :][:1] != [below]:
        return False
    in_names, in_cells = (any(map(_NUMBER.fullmatch, row)) for row in (names, cells))
    return not in_names and in_cells and 2 <= len(cells) <= len(names)


def _is_units(line: str, separator: str) -> bool:
    cells = [cell for cell in _cells(line, separator) if cell]
    units = sum(bool(_UNIT.fullmatch(cell)) for cell in cells)
    return 2 * units > len(cells) and not any(cell.lstrip("+-.")[:1].isdigit() for cell in cells)


def _is_row(line: str, header: str) -> bool:
    start = line.lstrip(_EMPTY_ROW)
    return bool(start) and line != header and (start[0] != "#" or start.startswith("#N/A"))


def _split_rows(lines: list[str], numbers: Integers, separator: str) -> tuple[Integers, list[str]]:
    """The rows, and the line on which each begins: a quoted cell may run over several."""
    if separator != _BLANKS and any('"' in line for line in lines):
        return _split_quoted(lines, numbers, separator)
    if separator == _BLANKS:
        return numbers, [_JOINT.join(cells) for cells in _reader(lines, separator)]
    return numbers, [line.replace(separator, _JOINT) for line in lines]


def _split_quoted(lines: list[str], numbers: Integers, separator: str) -> tuple[Integers, list[str]]:
    # The empty line at the end comes back as a row of its own unless a quote is still open.
    reader = csv.reader([*lines, ""], delimiter=separator, skipinitialspace=True)
    starts, rows = [0], []
    try:
        for row in reader:
            rows.append(_JOINT.join(row))
            starts.append(reader.line_num)
    except csv.Error as error:
        raise InputError(
            f"line {numbers[starts[-1]]}: a quote is never closed, or a cell is too long"
        ) from error
    if rows.pop():
        raise InputError(f"line {numbers[starts[-2]]}: a quote is never closed")
    return numbers[starts[:-2]], rows


def _check_widths(rows: list[str], numbers: Integers, width: int) -> None:
    """Refuse rows that do not match the header, since their values could land in the wrong columns."""
    widths = np.array([row.count(_JOINT) + 1 for row in rows])
    for index in np.flatnonzero(widths != width):
        cells = rows[index].split(_JOINT)
        if len(cells) < width or "".join(cells[width:]).strip():
            hint = "is the file cut off?" if len(cells) < width else "does a cell hold the separator?"
            raise InputError(
                f"line {numbers[index]} has {len(cells)} cells, but the header has {width}; {hint}"
            )
