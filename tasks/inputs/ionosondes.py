"""The ionosondes of the settings: local tables, and stations from GIRO's web service, asked at its pace."""

import hashlib
import logging
import re
import threading
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from urllib.parse import quote, urlencode, urlsplit

from tasks.credentials import host_of, redact, without_credentials
from tasks.inputs import cooldown, network
from tasks.inputs.cache import Cache, CacheError
from tasks.inputs.input_settings import InputSettings
from tasks.inputs.network import MAX_WAIT_S, Link
from tasks.inputs.outages import Interrupted, NoContact, NoSuchSource, NotPublished, RateLimited, Unreachable
from tomo_core.day.ionosondes import DayIonosondes, StationTables
from tomo_core.errors import CosmicTomoError, InputError
from tomo_core.formats.files import InputFile, Rejection
from tomo_core.formats.giro import ursi_code

logger = logging.getLogger(__name__)

# The service answers 429 after about five quick requests, for about a minute, and need not say how long.
REQUEST_INTERVAL_S = 5.0
LIMIT_S = 65.0
# Each 429 stretches the interval this many times, up to `LIMIT_S`. Once gives four requests a minute.
_SLOWING = 3.0
# For how long a table that may still grow, or the answer that there is none, is not asked for again.
_FRESH_S = 6 * 3600.0
_STAMP = "%Y/%m/%d %H:%M:%S"


@dataclass
class _Pace:
    """The seconds between requests to one service, and the monotonic time before which none is sent."""

    interval_s: float
    next_turn: float = -float("inf")


_turn = threading.Lock()
_paces: dict[str, _Pace] = defaultdict(lambda: _Pace(REQUEST_INTERVAL_S))


def fetch_ionosonde(station: str, first: date, last: date, settings: InputSettings) -> InputFile:
    """GIRO's table of foF2, hmF2 and foE at one station, between two UTC times or whole days.

    Raises NotPublished if the service has no such station or no data, and Unreachable if it fails.
    """
    code = ursi_code(station)
    start, end = _moment(first, datetime.min), _moment(last, datetime.max)
    if start > end:
        raise CosmicTomoError(f"The period for {code} starts ({first}) after it ends ({last}).")
    link = query_link(code, start, end, settings)
    try:
        answer = _answer(link, end, settings)
    except Unreachable as error:
        raise Unreachable(f"GIRO gave no table for {code} from {first} to {last}. {error}") from None
    if not _has_rows(answer):
        said = _error_text(answer)
        raise NotPublished(f"GIRO has no data for {code} from {first} to {last}" + (said and f": {said}"))
    return InputFile(f"{code}_{first:%Y%m%d}_{last:%Y%m%d}.txt", answer)


def query_link(code: str, start: datetime, end: datetime, settings: InputSettings) -> Link:
    """The address of one station's table."""
    service = settings.archives.ionosondes
    query = {
        "ursiCode": code,
        "charName": "foF2,hmF2,foE",
        "fromDate": f"{start:{_STAMP}}",
        "toDate": f"{end:{_STAMP}}",
    }
    return Link(service + ("&" if urlsplit(service).query else "?") + urlencode(query, quote_via=quote))


def check_answer(link: Link, answer: bytes) -> None:
    """Raise unless this is a table, or says that there is none. The service's errors come with HTTP 200."""
    said = _error_text(answer)
    is_empty_table = not said and answer.lstrip().startswith(b"#")
    if not (_has_rows(answer) or is_empty_table or re.search(r"no .*(data|found)|station|ursi", said, re.I)):
        raise Unreachable(f"{redact(link.url)}: {said or 'the answer is not a table'}")


def _moment(moment: date, whole_day: datetime) -> datetime:
    if not isinstance(moment, datetime):
        return datetime.combine(moment, whole_day.time(), UTC)
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def _has_rows(answer: bytes) -> bool:
    return bool(re.search(rb"^\d{4}-\d\d-\d\dT", answer, re.M))


def _error_text(answer: bytes) -> str:
    said = re.search(rb"\bERROR\b[: ]*([ -;=?-~]{1,200})", answer, re.I)
    return said[1].decode() if said else ""


def _answer(link: Link, end: datetime, settings: InputSettings) -> bytes:
    """From the cache, unless the service may have more by now."""
    held, fetched = _cached(link, settings)
    is_final = (
        _has_rows(held) and fetched - end.timestamp() > timedelta(settings.recheck_days).total_seconds()
    )
    if held and (is_final or time.time() - fetched < _FRESH_S):
        return held
    try:
        answer = _ask(link, settings)
        check_answer(link, answer)
    except (NotPublished, Unreachable) as error:  # A 404 is a wrong address, not a station without data.
        if not _has_rows(held):
            raise Unreachable(str(error)) from None
        logger.warning("Using an ionosonde table as last fetched, since it could not be refreshed: %s", error)
        return held
    _keep(link, answer, settings)
    return answer


def _cached(link: Link, settings: InputSettings) -> tuple[bytes, float]:
    """The last answer and its Unix time; empty if there is none."""
    cache = Cache(settings)
    try:
        if (record := cache.record(link.url)) and cache.claim(link.url, record.version):
            with cache.open(link.url, record.version) as stream:
                return stream.read() if stream else b"", record.confirmed
    except CacheError as error:
        logger.warning("Ionosonde tables are fetched anew. %s", error)
    finally:
        cache.release()
    return b"", 0.0


def _keep(link: Link, answer: bytes, settings: InputSettings) -> None:
    cache = Cache(settings)
    try:
        with cache.scratch(link.url) as file:
            file.write(answer)
            cache.keep(link.url, hashlib.sha256(answer).hexdigest(), file)
    except CacheError as error:
        logger.warning("An ionosonde table is not kept. %s", error)
    finally:
        cache.release()


def _ask(link: Link, settings: InputSettings) -> bytes:
    """Retries count against the service's limit too, so they are made here, each in its turn."""
    service, failures = settings.archives.ionosondes, 0
    with _turn:
        cooldown.check(service, settings)
        pace = _paces[service]
        while True:
            try:
                return _in_turn(link, pace, settings.model_copy(update={"retries": 0}))
            except Interrupted as error:
                if failures >= settings.retries:
                    # Another station's request may well succeed after any other failure.
                    if isinstance(error, NoContact | RateLimited):
                        cooldown.begin(service, error, settings)
                    raise
                wait_s = min(max(error.wait_s, settings.retry_wait_s * 2**failures), MAX_WAIT_S)
                pace.next_turn = max(pace.next_turn, time.monotonic() + wait_s)
                failures += 1
                if isinstance(error, RateLimited):
                    message = "%s limits the rate of requests: waiting %.0f s, then asking every %.0f s"
                    logger.warning(message, host_of(service), wait_s, pace.interval_s)


def _in_turn(link: Link, pace: _Pace, settings: InputSettings) -> bytes:
    if (wait_s := pace.next_turn - time.monotonic()) > 0:
        time.sleep(wait_s)
    pause_s = pace.interval_s
    try:
        return network.read(link, settings)
    except RateLimited as error:
        pace.interval_s = min(_SLOWING * pace.interval_s, LIMIT_S)
        pause_s = error.wait_s = min(error.wait_s, MAX_WAIT_S) if error.wait_s > 0 else LIMIT_S
        raise
    finally:
        pace.next_turn = time.monotonic() + pause_s


# A day's soundings are screened together with those around it.
_MARGIN = timedelta(days=2)
_MONTHS_HELD = 2

_Month = tuple[StationTables, dict[str, str]]


class IonosondeSource:
    """Gives each day's ionosondes, to any thread. GIRO allows few requests, so it is asked by the month."""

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

    def __call__(self, day: date) -> DayIonosondes:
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
        return DayIonosondes(sorted(peaks, key=lambda each: each.code), warnings, out_of_reach)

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
