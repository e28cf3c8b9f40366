"""The record of each day, one JSON file a day.

A day that was run and had no files has no record, so that it is tried again, but a note beside the records.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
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
_RECORD, _MISSING = ".json", ".missing"
_NAME = re.compile(r"\d{4}-\d\d-\d\d")


class Holding(BaseModel):
    """What one store holds of a day: the rows with keys of its own date, and by date its other keys."""

    model_config = ConfigDict(frozen=True)

    rows: int
    checksum: str
    elsewhere: dict[str, list[str]] = {}


class FalseDensity(BaseModel):
    """A retrieval's RMS false density in m^-3, and Abel's in the same profiles."""

    model_config = ConfigDict(frozen=True)

    profiles: int
    rms: float
    abel_rms: float

    @property
    def ratio(self) -> float:
        return self.rms / self.abel_rms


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
    flagged: dict[str, int] = {}  # retrieval -> profiles with a flag
    false_density: dict[str, FalseDensity] = {}  # by retrieval
    truth_errors: dict[str, dict[str, float]] = {}  # of a simulated day: retrieval -> measure -> value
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
    """For each day that was run, in order, a text that changes with its record or its note."""
    named = folder.stamps(_FOLDER)
    found = {
        day: named[f"{day}{ending}"]
        for ending in (_MISSING, _RECORD)
        for day in _days_of_files(named, ending)
    }
    return dict(sorted(found.items()))


def missing_days(folder: Files) -> list[date]:
    """The days that had no files when they were run, and have no record."""
    names = folder.names(_FOLDER)
    return sorted(set(_days_of_files(names, _MISSING)).difference(_days_of_files(names)))


def why_missing(folder: Files, days: Sequence[date]) -> dict[date, str]:
    """Of those days that have a note."""
    paths = {day: _path(day, _MISSING) for day in days}
    found = folder.read(list(paths.values()))
    return {day: found[path].decode(errors="replace") for day, path in paths.items() if path in found}


def _parsed(folder: Files, day: date, content: bytes) -> DayRecord:
    try:
        record = DayRecord.model_validate_json(content)
    except ValidationError:
        error = f"{folder.url}/{_path(day)} is damaged: run the day again"
        return DayRecord(day=day, state="failed", error=error)
    is_of_format_1 = "processing_version" not in record.model_fields_set
    return record.model_copy(update={"processing_version": 1}) if is_of_format_1 else record


def recorded_days(folder: Files) -> list[date]:
    return _days_of_files(folder.names(_FOLDER))


def _days_of_files(names: Iterable[str], ending: str = _RECORD) -> list[date]:
    return days_named(name.removesuffix(ending) for name in names if name.endswith(ending))


def days_named(names: Iterable[str]) -> list[date]:
    """In order, those of the names that are a day, and not a range of days or a stray file's."""
    days = []
    for name in filter(_NAME.fullmatch, names):
        with suppress(ValueError):
            days.append(date.fromisoformat(name))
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
        counts = earlier.counts | ({"rejected": len(rejected)} if rejected else {})
        kept = earlier.model_copy(update={"rejected": rejected, "counts": counts})
    return _staged(kept, state="failed", error=attempt.error, finished=datetime.now(UTC))


def as_being_removed(record: DayRecord) -> Stage:
    error = "Its removal was interrupted, or is going on now. Remove it again, or run it."
    return _staged(record, state="failed", error=error, was_done=False)


def as_missing(reasons: Mapping[date, str]) -> Stage:
    return {_path(day, _MISSING): why.encode(errors="backslashreplace") for day, why in reasons.items()}


def as_absent(day: date) -> Stage:
    return {_path(day, _MISSING): None, _path(day): None}


def amended(record: DayRecord, **changes: Any) -> Stage:
    return _staged(record.model_copy(update=changes))


def _staged(record: DayRecord, **changes: Any) -> Stage:
    fields = without_credentials(record.model_dump() | changes)
    return {_path(record.day): to_json(fields, indent=1, inf_nan_mode="strings")}


def _path(day: date, ending: str = _RECORD) -> str:
    return f"{_FOLDER}/{day:%Y-%m-%d}{ending}"
