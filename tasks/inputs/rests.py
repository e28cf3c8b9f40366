"""Mirrors that failed, and are left alone for a while.

A mirror that is dead or has set a rate limit is noted in the cache, so that later commands spare themselves
the wait. Other failures are quick to meet again or are the user's to mend, and end with the process.
"""

import logging
import math
import platform
import time
from dataclasses import asdict, dataclass
from urllib.request import getproxies

from tasks.inputs.cache import Cache, CacheError, digest
from tasks.inputs.input_settings import InputSettings
from tasks.inputs.outages import NoContact, RateLimited, Unreachable

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Rest:
    """What failed at which Unix time. `limit_s` is the length of a rate limit, and otherwise 0."""

    cause: str
    since: float
    limit_s: float


# By mirror; None where the cache has been read and tells of none.
_rests: dict[str, tuple[Rest, type[Unreachable]] | None] = {}


def check(mirror: str, settings: InputSettings) -> None:
    """Raise the mirror's last failure if it is still resting."""
    if not (mirror and settings.mirror_rest_s):
        return
    if mirror not in _rests:
        _rests[mirror] = _noted(mirror, settings)
    if known := _rests[mirror]:
        rest, failure = known
        length_s = rest.limit_s or settings.mirror_rest_s
        if 0 <= time.time() - rest.since < length_s:
            raise failure(_explained(rest, failure, length_s))


def begin(mirror: str, error: Unreachable, settings: InputSettings) -> None:
    """Let the mirror rest after this failure."""
    if not (mirror and settings.mirror_rest_s):
        return
    rest = Rest(str(error), time.time(), error.wait_s if isinstance(error, RateLimited) else 0.0)
    _rests[mirror] = rest, type(error)
    if isinstance(error, NoContact) or rest.limit_s:
        try:
            Cache(settings).write_note(_key(mirror), asdict(rest))
        except CacheError as fault:
            logger.warning("The next command will not know of this outage. %s", fault)


def end(mirror: str, settings: InputSettings) -> None:
    """The mirror has answered."""
    _rests[mirror] = None
    Cache(settings).drop_note(_key(mirror))


def _explained(rest: Rest, failure: type[Unreachable], length_s: float) -> str:
    if not issubclass(failure, NoContact):
        return rest.cause
    minutes = math.ceil(length_s / 60)
    return f"{rest.cause} (left alone for {minutes} min, or until `cosmic-tomo doctor` reaches it)"


def _noted(mirror: str, settings: InputSettings) -> tuple[Rest, type[Unreachable]] | None:
    try:
        note = Cache(settings).read_note(_key(mirror))
        rest = Rest(str(note["cause"]), float(note["since"]), float(note["limit_s"]))
    except (CacheError, KeyError, TypeError, ValueError):  # Without a note the mirror is simply asked.
        return None
    return rest, RateLimited if rest.limit_s else NoContact


def _key(mirror: str) -> str:
    """A cluster's login node may reach what its compute nodes cannot, though all share the cache."""
    return f"rest/{digest(mirror, platform.node(), str(sorted(getproxies().items())))}"
