"""The pages of a run. A failure here is only a warning, since the stores and the ledger are written."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import TYPE_CHECKING

from tasks.credentials import without_credentials
from tasks.report import index_is_current, update_index, write_page

if TYPE_CHECKING:
    from flows.session import Session

logger = logging.getLogger(__name__)

_STALE_INDEX = "The index of the reports is not current"


def report_day(day: date, session: Session) -> str:
    """Write a stored day's page, and update the index. The page's address is empty after a failure."""
    output, address = session.settings.output, ""
    with _warning(f"{day} is stored, but has no new report", f"report {day}"):
        address = write_page(output, day)
    with _warning(_STALE_INDEX, "report"):
        update_index(output, [day] if address else [])
    return address


def report_rest(session: Session) -> None:
    """At a run's end: pages for the days that failed, and the index if no stored day has updated it."""
    output, outcomes, paged = session.settings.output, list(session.outcomes.values()), []
    if session.request.is_dry or all(each.report for each in outcomes):
        return
    for day in (each.day for each in outcomes if each.state == "failed"):
        with _warning(f"{day} has no report of its failure", f"report {day}"):
            if output.record(day):  # There is none if the output itself was the cause.
                write_page(output, day)
                paged.append(day)
    with _warning(_STALE_INDEX, "report"):
        if paged or not index_is_current(output):
            update_index(output, paged)


@contextmanager
def _warning(consequence: str, remedy: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        cause = without_credentials(f"{type(error).__name__}: {error}")
        logger.warning("%s (%s). Try `cosmic-tomo %s`.", consequence, cause, remedy)
