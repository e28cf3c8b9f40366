"""The one place that reads a table as a spreadsheet or a person saves it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import compress, islice

import numpy as np
import pandas as pd

from tomo_core.arrays import Flags, Floats, Integers
from tomo_core.errors import InputError
from tomo_core.formats.dates import parse_times
from tomo_core.formats.files import LeftOut, quoted
from tomo_core.formats.table_text import (
    JOINT,
    MAX_HEADERS,
    Header,
    IsHeader,
    first_header,
    is_row,
    later_headers,
    split_rows,
    units_in,
)
from tomo_core.formats.table_text import column_key as column_key
from tomo_core.formats.text import TextLimit, decode_text, is_web_page, text_lines

# A day of samples at 1 Hz is 86,400 lines and about 10 MB.
TABLE_LIMIT = TextLimit("a table", megabytes=64, lines=1_000_000)

_SEPARATOR_HINT = re.compile(r'"?sep=.\W*', re.I)
# The last three are Madrigal's.
_MISSING = frozenset(
    (
        "",
        "-",
        "--",
        "---",
        "nan",
        "na",
        "n/a",
        "#n/a",
        "null",
        "none",
        "novalue",
        "missing",
        "assumed",
        "knownbad",
    )
)
# What a column without a unit is taken to be in, or is found to be in from its size.
_USUAL_UNIT = re.compile(
    r"deg(?:rees?)?|°[NE]?|[NE]|km|s|mhz|utc?|r|sfu|tecu?|%|-+|counts?|c?m\^?-3|[ymdhs:/-]{4,}", re.I
)
_FULL_WIDTH = {chr(ord(sign) + 0xFEE0): sign for sign in "0123456789.,+-"}
_BRACKETED = re.compile(r"[(\[](?:deg ?|° ?)?([^\W\d]+)[)\]]")
_NUMBER_SPELLING = str.maketrans(
    {"\N{MINUS SIGN}": "-"} | _FULL_WIDTH | dict.fromkeys(" \u202f\u2009'\u2019")
)
_DECIMAL = re.compile(r"[-+]?[\d.,]*([.,])\d+(?:[eE][-+]?\d+)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[^\d{mark}]\d*)?") for mark in ".,"}
_OTHER_MARK = {".": ",", ",": "."}


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of text under a header. Columns are asked for by name, in any letter case.

    `title` holds the lines above the header, and `lines` the line number of each row. `units` are those of a
    row of units, by name. `left_out` counts the file's damaged rows, and its cells as columns are read.
    """

    names: list[str]
    title: list[str] = field(repr=False)
    rows: list[str] = field(repr=False)
    lines: Integers = field(repr=False)
    separator: str
    units: dict[str, str] = field(default_factory=dict, repr=False)
    left_out: LeftOut = field(default_factory=LeftOut, repr=False)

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
        return [row.split(JOINT, index + 1)[index].strip() for row in self.rows]

    def times(self, name: str) -> Floats:
        """UTC seconds since 1970; NaN for an empty or damaged cell."""
        return parse_times(self.text(name), self.lines, self.left_out)

    def numbers(self, name: str, below_thousand: bool = False) -> Floats:
        """A column of numbers; NaN for missing ones, and for a few that are no number.

        The column, or else the rest of the table, must show whether 1,234 has a decimal comma, unless the
        quantity is known to stay `below_thousand`.
        """
        written = self.text(name)
        cells = JOINT.join(written).translate(_NUMBER_SPELLING).split(JOINT) if written else []
        if unit := _BRACKETED.search(name):  # Cells may repeat the header's unit.
            cells = [cell.removesuffix(unit[1]).removesuffix("°") for cell in cells]
        joined = "".join(cells)
        if "," in joined or ("." in joined and self.separator != ","):
            cells = self._with_points(cells, name, below_thousand)
        values = np.array(pd.to_numeric(np.array(cells, dtype=object), errors="coerce"), dtype=float)
        known = np.isfinite(values)
        faults = {
            int(self.lines[row]): f"{quoted(written[row])} in column {name} is not a number"
            for row in np.flatnonzero(~known)
            if cells[row].lower() not in _MISSING
        }
        self.left_out.tolerate(f"damaged {name} value", faults, len(cells) - len(faults))
        return np.where(known, values, np.nan)

    def _with_points(self, cells: list[str], name: str, below_thousand: bool) -> list[str]:
        """The cells with decimal points, and without marks between thousands."""
        if below_thousand:
            return [cell.replace(",", ".") for cell in cells]
        mark = _decimal_mark(cells) or _decimal_mark(JOINT.join(self.rows[:1000]).split(JOINT))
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


def read_parts(
    content: bytes, is_header: IsHeader | None = None, limit: TextLimit = TABLE_LIMIT
) -> list[Table]:
    """The tables in a text file whose cells are parted by tabs, semicolons, commas, bars or blanks.

    The header is the first line of which `is_header` accepts the `column_key`s; by default, the first line
    of words above a row that holds a number. Each later header governs the rows under it. Empty rows,
    comments (#) and parts without rows are skipped. Damaged rows are counted in the parts' one `left_out`,
    unless they outnumber the sound ones, which raises.
    """
    lines = text_lines(content, limit)
    headers, left_out = _headers(lines, is_header), LeftOut()
    title = [line for line in lines[: headers[0].index] if not _SEPARATOR_HINT.fullmatch(line)]
    parts = []
    faults: dict[int, str] = {}
    for header, end in zip(headers, [*(each.index for each in headers[1:]), len(lines)], strict=True):
        body = {index + 1: lines[index] for index in range(header.index + 1, end) if is_row(lines[index])}
        units = _take_units(body, header)
        rows, damaged = split_rows(body, header)
        numbers = np.array(list(rows), dtype=int)
        parts.append(
            Table(header.names, title, list(rows.values()), numbers, header.separator, units, left_out)
        )
        faults |= damaged
    sound = sum(len(part.rows) for part in parts)
    # Lines of words, such as the title of a table that was joined on, say nothing against the layout.
    words = sum(not re.search(r"\d[\s,;|]", lines[number - 1]) for number in islice(faults, 10_000))
    left_out.tolerate("damaged row", faults, sound and sound + words)
    return [part for part in parts if part.rows] or parts[:1]


def has_header(content: bytes, is_header: IsHeader) -> bool:
    """Whether `read_parts` would find such a header. Looks only at the start of the file."""
    return first_header(decode_text(content[: 2**15]).split("\n"), is_header) is not None


def _headers(lines: list[str], is_header: IsHeader | None) -> list[Header]:
    if not any(map(str.strip, lines)):
        raise InputError("the file is empty")
    if is_web_page("\n".join(lines[:100])):
        raise InputError("this is a web page, not a table; the download probably failed")
    if not (first := first_header(lines, is_header)):
        raise InputError(
            "found no header line " + ("with the expected columns" if is_header else "above rows of numbers")
        )
    headers = [first, *islice(later_headers(lines, first, is_header), MAX_HEADERS)]
    if len(headers) > MAX_HEADERS:
        raise InputError(f"the file has more than the limit of {MAX_HEADERS:,} headers")
    return headers


def _take_units(body: dict[int, str], header: Header) -> dict[str, str]:
    """Removes a row of units from `body`. Gives them by name, if each can be placed under its column."""
    if not body or (units := units_in(body[first := next(iter(body))], header.separator)) is None:
        return {}
    del body[first]
    if header.separator != " " or len(units) == len(header.names):
        return dict(zip(header.names, units, strict=False))
    if unusual := [unit for unit in units if not _USUAL_UNIT.fullmatch(unit.strip("()[]"))]:
        raise InputError(
            f"line {first}: cannot tell which column the unit {quoted(unusual[0])} belongs to; "
            "give every column a unit, or write it into the column's name"
        )
    return {}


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
