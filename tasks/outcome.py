"""How a day's run ended."""

import logging
import traceback
from dataclasses import dataclass
from datetime import date
from typing import Literal

from tasks.credentials import without_credentials
from tasks.inputs import NotPublished, Unreachable
from tasks.store import DayRecord, Output, StoreError
from tomo_core.errors import CosmicTomoError

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    """A `skipped` day was done before, and a `missing` one has no occultation files."""

    day: date
    state: Literal["done", "skipped", "missing", "failed"]
    reason: str = ""
    record: DayRecord | None = None
    report: str = ""  # the address of the page that this run wrote

    @property
    def succeeded(self) -> bool:
        return self.state in ("done", "skipped")


def outcome_of(day: date, error: Exception, output: Output | None) -> Outcome:
    """The outcome of a day that raised. A failure goes into the ledger of `output`, if it can."""
    reason = without_credentials(str(error))
    if isinstance(error, NotPublished):
        return Outcome(day, "missing", reason)
    if not isinstance(error, CosmicTomoError):
        reason = f"Unexpected {type(error).__name__}: {reason}"
        logger.error("%s", without_credentials("".join(traceback.format_exception(error))))
    rejected = getattr(error, "rejected", [])
    counts = {"rejected": len(rejected)} if rejected else {}
    try:
        stored = output.record(day) if output else None
        # An outage says nothing against a day that is done.
        if output and not (isinstance(error, Unreachable) and stored and stored.state == "done"):
            output.record_failure(day, reason, rejected=rejected, counts=counts)
    except StoreError as unrecorded:
        logger.info("The failure of %s is not in the ledger. %s", day, unrecorded)
    return Outcome(day, "failed", reason, DayRecord(day=day, rejected=rejected, counts=counts))
