"""The pages under `reports/`: one for each day, and the index. They are made from the stores and the ledger.

The arrays' libraries are imported only where needed, so that a run with nothing to do ends at once.
"""

import zlib
from collections.abc import Collection
from datetime import date

from tasks.report import mission
from tasks.report.index_page import index_page
from tasks.report.rendering import FOLDER, missing_assets
from tasks.store import Output
from tasks.store.folder import Folder, Stage

__all__ = ["INDEX", "index_is_current", "update_index", "write_page", "write_report"]

INDEX = f"{FOLDER}/index.html"


def write_report(output: Output, day: date) -> str:
    """Write a day's page and update the index. Returns the page's address."""
    address = write_page(output, day)
    update_index(output, [day])
    return address


def write_page(output: Output, day: date) -> str:
    """Write a day's page alone. Returns its address."""
    from tasks.report.day_page import day_page

    path, page = f"{FOLDER}/{day}.html", day_page(output, day)
    with output.locked() as write:
        write([missing_assets(output.files), {path: page}])
    return f"{output.url}/{path}"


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
    script = mission.as_script(days, sensitivity)
    return [{INDEX: index_page(days, sensitivity, f"{zlib.crc32(script):08x}")}, {mission.PATH: script}]
