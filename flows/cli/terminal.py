"""Printing. Results go to standard output; progress, warnings and errors to standard error.

Much of the text comes from input files, so nothing is read as markup, and control characters are spelt out.
"""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from tasks.wording import MAIN_COUNTS, Account, further_data, printable, retrieval_rows, totals
from tomo_core.formats.files import Rejection

_MAX_REJECTED = 20


def say(line: str = "") -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(printable(line).encode(encoding, "backslashreplace").decode(encoding))


def complain(line: str) -> None:
    print(printable(line), file=sys.stderr, flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], numbers: Sequence[int] = ()) -> None:
    """Columns that are never cut or wrapped. Those at the positions in `numbers` are aligned right."""
    lines = [[printable(cell) for cell in row] for row in [header, *rows]]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (
            cell.rjust(width) if column in numbers else cell.ljust(width)
            for column, (cell, width) in enumerate(zip(line, widths, strict=True))
        )
        say("  ".join(cells).rstrip())


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Bars that vanish when they end. Off a terminal they are disabled."""
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn())
    console, is_terminal = Console(stderr=True), sys.stderr.isatty()
    with Progress(
        *columns, TimeElapsedColumn(), console=console, transient=True, disable=not is_terminal
    ) as bars:
        yield bars


@contextmanager
def watching() -> Iterator[Callable[[Iterable[Any], str], Iterable[Any]]]:
    """The `watch` argument of tomo_core's long functions: a bar for each step."""
    with progress_bars() as bars:
        yield lambda items, step: bars.track(items, description=step)


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        is_traceback = record.levelno > logging.WARNING
        for line in record.getMessage().splitlines() if is_traceback else [f"Warning: {record.getMessage()}"]:
            complain(line)


def show_warnings() -> None:
    """Print the warnings of our own packages."""
    for package in ("flows", "tasks", "tomo_core"):
        logger = logging.getLogger(package)
        logger.addHandler(_Warnings(logging.WARNING))
        logger.propagate = False


def print_account(title: str, account: Account, rest: str) -> None:
    """`rest` says where the rejected files are listed that are too many to print. Empty prints all."""
    say(f"{title}: {totals(account.counts)}.")
    say()
    rows = [(name, str(count), note) for name, count, note in retrieval_rows(account)]
    print_table(("Retrieval", "Profiles", ""), rows, numbers=[1])
    say()
    for line in further_data(account):
        say(line)
    for warning in account.warnings:
        say(f"Warning: {warning}")
    print_rejected(account.rejected, rest)


def print_rejected(rejected: Sequence[Rejection], rest: str) -> None:
    shown = rejected[:_MAX_REJECTED] if rest else rejected
    for each in shown:
        say(f"Rejected {each.name}: {each.reason}")
    if len(shown) < len(rejected):
        say(f"... and {len(rejected) - len(shown)} more: {rest}")


def print_opening(address: str, opener: str) -> None:
    say(f"Output: {address}")
    say(f"Open it with: import xarray; profiles = xarray.{opener}({address!r})")


def print_days(days: Sequence[tuple[str, str, Mapping[str, int], str]]) -> None:
    """A table from each day's name, state, counts and note."""
    rows = [
        (day, state, *(str(counts.get(name, "")) for name in MAIN_COUNTS), note)
        for day, state, counts, note in days
    ]
    print_table(
        ("Day", "State", *map(str.title, MAIN_COUNTS), ""), rows, numbers=range(2, 2 + len(MAIN_COUNTS))
    )
