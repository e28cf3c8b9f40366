"""The record of each day, one JSON file a day."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime
from importlib import metadata
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic_core import to_json

from tasks.credentials import without_credentials
from tasks.store.folder import Files, Folder, Stage
from tomo_core.formats.files import Rejection
from tomo_core.products.processing_version import PROCESSING_VERSION

_FOLDER = "ledger"
_NAME = re.compile(r"\d{4}-\d\d-\d\d\.json")


class Holding(BaseModel):
    """What one store holds of a day: the rows with keys of its own date, and by date its other keys."""

    model_config = ConfigDict(frozen=True)

    rows: int
    checksum: str
    elsewhere: dict[str, list[str]] = {}


class DayRecord(BaseModel):
    """What a day was made from and how it went. `Output` sets `state`, and the fields from `stores` on."""

    model_config = ConfigDict(frozen=True, extra="ignore", ser_json_inf_nan="strings")

    day: date
    state: Literal["writing", "done", "failed"] = "writing"
    inputs: dict[str, str] = {}  # name -> fingerprint
    settings: dict[str, Any] = {}
    version: str = Field(default_factory=lambda: metadata.version("cosmic-tomo"))
    counts: dict[str, int] = {}
    skipped: dict[str, str] = {}  # retrieval -> reason
    unanswered: dict[str, dict[str, int]] = {}  # retrieval -> reason -> occultations
    warnings: list[str] = []
    analysis: dict[str, float] = {}
    neighbours: dict[str, int] = {}  # day -> occultations that it gave the analysis
    stations: list[str] = []  # URSI codes of the ionosondes that the analysis was fitted to
    rejected: list[Rejection] = []
    processing_version: int = PROCESSING_VERSION
    provenance: dict[str, str] = {}  # such as "map" and "f107" -> where it came from
    unusual: list[str] = []  # how the day differs from the recent ones
    stores: dict[str, Holding] = {}
    left_over: dict[str, int] = {}  # store, or store/label -> rows that only an earlier run gave
    error: str | None = None
    finished: datetime | None = None
    was_done: bool = False  # the content describes a run that wrote all its stores, whatever came after


def read_record(folder: Files, day: date) -> DayRecord | None:
    return read_records(folder, [day]).get(day)


def read_records(folder: Files, days: Sequence[date]) -> dict[date, DayRecord]:
    """Of those days that have one."""
    found = folder.read([_path(day) for day in days])
    return {day: _parsed(folder, day, found[_path(day)]) for day in days if _path(day) in found}


def stamps(folder: Folder) -> dict[date, str]:
    """For each recorded day, a text that changes with its record."""
    named = folder.stamps(_FOLDER)
    return {day: named[f"{day}.json"] for day in days_named(list(named))}


def _parsed(folder: Files, day: date, content: bytes) -> DayRecord:
    try:
        record = DayRecord.model_validate_json(content)
    except ValidationError:
        error = f"{folder.url}/{_path(day)} is damaged: run the day again"
        return DayRecord(day=day, state="failed", error=error)
    is_of_format_1 = "processing_version" not in record.model_fields_set
    return record.model_copy(update={"processing_version": 1}) if is_of_format_1 else record


def recorded_days(folder: Files) -> list[date]:
    return days_named(folder.names(_FOLDER))


def days_named(file_names: list[str]) -> list[date]:
    days = []
    for name in filter(_NAME.fullmatch, file_names):
        with suppress(ValueError):  # a stray file
            days.append(date.fromisoformat(name.removesuffix(".json")))
    return sorted(days)


def as_writing(record: DayRecord, earlier: DayRecord | None) -> Stage:
    kept = earlier if earlier and earlier.was_done else record.model_copy(update={"was_done": False})
    return _staged(kept, state="writing", error=None, finished=None)


def as_done(record: DayRecord) -> Stage:
    return _staged(record, state="done", error=None, finished=datetime.now(UTC), was_done=True)


def as_failed(attempt: DayRecord, earlier: DayRecord | None) -> Stage:
    """A failed rerun adds its error and its rejected files to the record of what the stores hold."""
    kept = attempt.model_copy(update={"was_done": False})
    if earlier and earlier.was_done:
        rejected = list(dict.fromkeys(earlier.rejected + attempt.rejected))
        kept = earlier.model_copy(update={"rejected": rejected})
    return _staged(kept, state="failed", error=attempt.error, finished=datetime.now(UTC))


def as_being_removed(record: DayRecord) -> Stage:
    error = "Its removal was interrupted, or is going on now. Remove it again, or run it."
    return _staged(record, state="failed", error=error, was_done=False)


def as_absent(day: date) -> Stage:
    return {_path(day): None}


def amended(record: DayRecord, **changes: Any) -> Stage:
    return _staged(record.model_copy(update=changes))


def _staged(record: DayRecord, **changes: Any) -> Stage:
    fields = without_credentials(record.model_dump() | changes)
    return {_path(record.day): to_json(fields, indent=1, inf_nan_mode="strings")}


def _path(day: date) -> str:
    return f"{_FOLDER}/{day:%Y-%m-%d}.json"
