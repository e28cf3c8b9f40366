"""The ionosondes of the `ionosondes` setting: local tables, and stations to fetch from GIRO."""

import threading
from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path

from tasks.credentials import without_credentials
from tasks.inputs.input_settings import InputSettings
from tasks.inputs.ionosondes import fetch_ionosonde
from tasks.inputs.outages import NoSuchSource, NotPublished, Unreachable
from tomo_core.day.ground import Ground, StationTables
from tomo_core.errors import InputError
from tomo_core.formats.files import Rejection
from tomo_core.formats.giro import ursi_code

# A day's soundings are screened together with those around it.
_MARGIN = timedelta(days=2)
_MONTHS_HELD = 2

_Month = tuple[StationTables, dict[str, str]]


class GroundSource:
    """Gives each day's `Ground`, to any thread. GIRO allows few requests, so it is asked by the month."""

    def __init__(self, settings: InputSettings) -> None:
        """Raises `NoSuchSource` for an entry that is neither a readable table nor a URSI code."""
        self._settings, self._lock = settings, threading.Lock()
        self._months: dict[tuple[date, str], _Month] = {}
        paths = [Path(entry) for entry in settings.ionosondes if Path(entry).exists()]
        self._codes = _codes([entry for entry in settings.ionosondes if not Path(entry).exists()])
        try:
            self._tables = StationTables.at_paths(paths)
        except InputError as error:
            raise NoSuchSource(str(error)) from None

    def __call__(self, day: date) -> Ground:
        """A station that a local table covers on this day is not fetched."""
        local = self._tables.on(day)
        peaks, warnings = list(local.peaks), list(local.warnings)
        out_of_reach: dict[str, str] = {}
        for code in sorted(self._codes - {each.code for each in peaks}):
            tables, outage = self._month(day.replace(day=1), code)
            fetched = tables.on(day)
            peaks += fetched.peaks
            warnings += fetched.warnings
            out_of_reach |= outage
        return Ground(sorted(peaks, key=lambda each: each.code), warnings, out_of_reach)

    def _month(self, first: date, code: str) -> _Month:
        with self._lock:
            if (first, code) not in self._months:
                kept = sorted({month for month, _ in self._months} - {first})[1 - _MONTHS_HELD :]
                self._months = {key: held for key, held in self._months.items() if key[0] in (*kept, first)}
                self._months[first, code] = self._fetch(first, code)
            return self._months[first, code]

    def _fetch(self, first: date, code: str) -> _Month:
        last = (first + timedelta(days=31)).replace(day=1) - timedelta(days=1)
        try:
            table = fetch_ionosonde(code, first - _MARGIN, last + _MARGIN, self._settings)
        except (NotPublished, Unreachable) as error:
            reason = without_credentials(str(error))
            outage = {code: reason} if isinstance(error, Unreachable) else {}
            return StationTables(rejected=[Rejection(code, reason)]), outage
        return StationTables.of_files([table]), {}


def _codes(entries: Sequence[str]) -> set[str]:
    codes: set[str] = set()
    for entry in entries:
        try:
            codes.update(map(ursi_code, entry.replace(",", " ").split() or [entry]))
        except InputError:
            raise NoSuchSource(
                f"ionosondes: {entry} is neither a file or folder, nor a URSI code such as JI91J."
            ) from None
    return codes
