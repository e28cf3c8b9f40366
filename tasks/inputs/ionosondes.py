"""Ionosonde characteristics from GIRO's web service."""

import re
import threading
import time
from datetime import UTC, date, datetime
from urllib.parse import quote, urlencode, urlsplit

from tasks.credentials import redact
from tasks.inputs import network
from tasks.inputs.input_settings import InputSettings
from tasks.inputs.network import Link
from tasks.inputs.outages import NotPublished, Unreachable
from tomo_core.errors import CosmicTomoError
from tomo_core.formats.files import InputFile
from tomo_core.formats.giro import ursi_code

# The service answers 429 after about five quick requests.
REQUEST_INTERVAL_S = 5.0

_turn = threading.Lock()
_last_request: dict[str, float] = {}


def fetch_ionosonde(station: str, first: date, last: date, settings: InputSettings) -> InputFile:
    """GIRO's table of foF2, hmF2 and foE at one station, between two UTC times or whole days.

    Raises NotPublished if the service has no such station or no data, and Unreachable if it fails.
    """
    code = ursi_code(station)
    start, end = _stamp(first, "00:00:00"), _stamp(last, "23:59:59")
    if start > end:
        raise CosmicTomoError(f"The period for {code} starts ({first}) after it ends ({last}).")
    query = {"ursiCode": code, "charName": "foF2,hmF2,foE", "fromDate": start, "toDate": end}
    try:
        table = _ask(query, settings)
    except (NotPublished, Unreachable) as error:
        raise Unreachable(f"GIRO gave no table for {code}. {error}") from None
    if not re.search(rb"^\d{4}-\d\d-\d\dT", table, re.M):
        raise _complaint(table.decode("latin-1"), f"{code} from {first} to {last}", settings)
    return InputFile(f"{code}_{first:%Y%m%d}_{last:%Y%m%d}.txt", table)


def _stamp(moment: date, time_of_day: str) -> str:
    if not isinstance(moment, datetime):
        return f"{moment:%Y/%m/%d} {time_of_day}"
    return f"{moment.astimezone(UTC) if moment.tzinfo else moment:%Y/%m/%d %H:%M:%S}"


def _ask(query: dict[str, str], settings: InputSettings) -> bytes:
    service = settings.archives.ionosondes
    separator = "&" if urlsplit(service).query else "?"
    with _turn:
        if service in _last_request:
            time.sleep(max(0.0, _last_request[service] + REQUEST_INTERVAL_S - time.monotonic()))
        try:
            return network.read(Link(service + separator + urlencode(query, quote_via=quote)), settings)
        finally:
            _last_request[service] = time.monotonic()


def _complaint(answer: str, request: str, settings: InputSettings) -> CosmicTomoError:
    """The service reports its errors as text, with HTTP 200."""
    said = re.search(r"\bERROR\b[: ]*([ -;=?-~]{1,200})", answer, re.I)
    is_empty_table = not said and answer.lstrip().startswith("#")
    if is_empty_table or (said and re.search(r"no .*(data|found)|station|ursi", said[1], re.I)):
        return NotPublished(f"GIRO has no data for {request}" + (f": {said[1]}" if said else "."))
    cause = said[1] if said else "the answer is not a table"
    return Unreachable(f"GIRO gave no table for {request}. {redact(settings.archives.ionosondes)}: {cause}")
