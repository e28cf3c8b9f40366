"""The pages under `reports/`: one for each day, and the index. They are made from the stores and the ledger.

The arrays' libraries are imported only where needed, so that a run with nothing to do ends at once.
"""

import logging
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from typing import TYPE_CHECKING

from tasks.credentials import without_credentials
from tasks.report import mission
from tasks.report.index_page import index_page
from tasks.report.rendering import FOLDER, missing_assets
from tasks.store import Output, ledger
from tasks.store.folder import Folder, Stage

if TYPE_CHECKING:
    from tasks.planning import Outcome

logger = logging.getLogger(__name__)

INDEX = f"{FOLDER}/index.html"
_STALE_INDEX = "The index of the reports is not current"

# As `page_files`, which a run hands to a worker.
MakeFiles = Callable[[Output, date], dict[str, bytes]]


def page_files(output: Output, day: date) -> dict[str, bytes]:
    """A day's page by its path in the output. It reads that day's record and rows, and writes nothing."""
    from tasks.report.day_page import day_page

    return {f"{FOLDER}/{day}.html": day_page(output, day)}


def write_page(output: Output, day: date, make_files: MakeFiles = page_files) -> str:
    """Write a day's page, but not the index. Returns its address."""
    files = make_files(output, day)
    with output.locked() as write:
        write([missing_assets(output.files), files])
    return f"{output.url}/{FOLDER}/{day}.html"


def update_index(output: Output, paged: Collection[date] = (), afresh: bool = False) -> str:
    """Bring the index into line with the ledger, whoever changed that. Returns its address.

    `paged` are the days whose pages were just written. With `afresh`, every record is read again.
    """
    with output.locked() as write:
        write([missing_assets(output.files), *_index_files(output.files, paged, afresh)])
    return f"{output.url}/{INDEX}"


def index_is_current(output: Output) -> bool:
    """An output without days needs none."""
    known = {day: summary["stamp"] for day, summary in mission.known_days(output.files).items()}
    return known == mission.stamps_of(output.files) and (not known or bool(output.files.read([INDEX])))


def _index_files(folder: Folder, paged: Collection[date], afresh: bool) -> list[Stage]:
    """`days.js` comes last: if a kill keeps it old, the next run sees that the index is due."""
    from tasks.report.sensitivity_data import packed_sensitivities

    days = mission.current_days(folder, {} if afresh else mission.known_days(folder), paged)
    sensitivity = packed_sensitivities(folder)
    return [{INDEX: index_page(days, sensitivity)}, {mission.PATH: mission.as_script(days, sensitivity)}]


def report_day(day: date, output: Output, make_files: MakeFiles = page_files) -> str:
    """Write a stored day's page, and update the index. The page's address is empty after a failure."""
    address = ""
    with _warning(f"{day} is stored, but has no new report", f"report {day}"):
        address = write_page(output, day, make_files)
    with _warning(_STALE_INDEX, "report"):
        update_index(output, [day] if address else [])
    return address


def report_rest(outcomes: Collection["Outcome"], output: Output) -> None:
    """At a run's end: pages of the days that failed, notes of those without files, and the index if due."""
    if all(each.report for each in outcomes):
        return
    paged = []
    for day in (each.day for each in outcomes if each.state == "failed"):
        with _warning(f"{day} has no report of its failure", f"report {day}"):
            if output.record(day):  # There is none if the output itself was the cause.
                write_page(output, day)
                paged.append(day)
    with _warning(_STALE_INDEX, "report"):
        _note_missing({each.day: each.reason for each in outcomes if each.state == "missing"}, output)
        if paged or not index_is_current(output):
            update_index(output, paged)


def _note_missing(reasons: Mapping[date, str], output: Output) -> None:
    """A run that finds nothing at all, as after a mistyped day, starts no output for that."""
    known = ledger.stamps(output.files) if reasons else {}
    if known and (new := {day: why for day, why in reasons.items() if day not in known}):
        with output.locked() as write:
            write([ledger.as_missing(new)])


@contextmanager
def _warning(consequence: str, remedy: str) -> Iterator[None]:
    """In a run, a failure of the pages is only a warning, since the stores and the ledger are written."""
    try:
        yield
    except Exception as error:
        cause = without_credentials(f"{type(error).__name__}: {error}")
        logger.warning("%s (%s). Try `cosmic-tomo %s`.", consequence, cause, remedy)
