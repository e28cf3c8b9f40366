"""The record of each day, one JSON file a day."""

from contextlib import suppress
from datetime import UTC, date, datetime
from importlib import metadata
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic_core import to_json

from tasks.credentials import without_credentials
from tasks.store.folder import Folder, Stage
from tomo_core.formats.files import Rejection

_FOLDER = "ledger"


class DayRecord(BaseModel):
    """What a day was made from and how it went. `Output` sets state, error, finished and was_done."""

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
    error: str | None = None
    finished: datetime | None = None
    was_done: bool = False  # the content describes a run that wrote all its stores, whatever came after


def read_record(folder: Folder, day: date) -> DayRecord | None:
    path = _path(day)
    content = folder.read([path]).get(path)
    if content is None:
        return None
    try:
        return DayRecord.model_validate_json(content)
    except ValidationError:
        return DayRecord(day=day, state="failed", error=f"{folder.url}/{path} is damaged: run the day again")


def recorded_days(folder: Folder) -> list[date]:
    return days_named(folder.names(_FOLDER))


def days_named(file_names: list[str]) -> list[date]:
    days = []
    for name in file_names:
        with suppress(ValueError):  # a stray file
            days.append(datetime.strptime(name, "%Y-%m-%d.json").date())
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


def _staged(record: DayRecord, **changes: Any) -> Stage:
    fields = without_credentials(record.model_dump() | changes)
    return {_path(record.day): to_json(fields, indent=1, inf_nan_mode="strings")}


def _path(day: date) -> str:
    return f"{_FOLDER}/{day:%Y-%m-%d}.json"
