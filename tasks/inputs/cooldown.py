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
class Cooldown:
    """What failed at which Unix time. `limit_s` is the length of a rate limit, and otherwise 0."""

    cause: str
    since: float
    limit_s: float


# By mirror; None where the cache has been read and tells of none.
_cooldowns: dict[str, tuple[Cooldown, type[Unreachable]] | None] = {}


def check(mirror: str, settings: InputSettings) -> None:
    """Raise the mirror's last failure if it is still cooling down."""
    if not (mirror and settings.mirror_rest_s):
        return
    if mirror not in _cooldowns:
        _cooldowns[mirror] = _noted(mirror, settings)
    if known := _cooldowns[mirror]:
        cooldown, failure = known
        length_s = cooldown.limit_s or settings.mirror_rest_s
        if 0 <= time.time() - cooldown.since < length_s:
            raise failure(_explained(cooldown, failure, length_s))


def begin(mirror: str, error: Unreachable, settings: InputSettings) -> None:
    """Leave the mirror alone after this failure."""
    if not (mirror and settings.mirror_rest_s):
        return
    cooldown = Cooldown(str(error), time.time(), error.wait_s if isinstance(error, RateLimited) else 0.0)
    _cooldowns[mirror] = cooldown, type(error)
    if isinstance(error, NoContact) or cooldown.limit_s:
        try:
            Cache(settings).write_note(_key(mirror), asdict(cooldown))
        except CacheError as fault:
            logger.warning("The next command will not know of this outage. %s", fault)


def end(mirror: str, settings: InputSettings) -> None:
    """The mirror has answered."""
    _cooldowns[mirror] = None
    Cache(settings).drop_note(_key(mirror))


def _explained(cooldown: Cooldown, failure: type[Unreachable], length_s: float) -> str:
    if not issubclass(failure, NoContact):
        return cooldown.cause
    minutes = math.ceil(length_s / 60)
    return f"{cooldown.cause} (left alone for {minutes} min, or until `cosmic-tomo doctor` reaches it)"


def _noted(mirror: str, settings: InputSettings) -> tuple[Cooldown, type[Unreachable]] | None:
    try:
        note = Cache(settings).read_note(_key(mirror))
        cooldown = Cooldown(str(note["cause"]), float(note["since"]), float(note["limit_s"]))
    except (CacheError, KeyError, TypeError, ValueError):  # Without a note the mirror is simply asked.
        return None
    return cooldown, RateLimited if cooldown.limit_s else NoContact


def _key(mirror: str) -> str:
    """A cluster's login node may reach what its compute nodes cannot, though all share the cache."""
    # Without `no_proxy`, to which `serve` adds loopback for its runs.
    proxies = {name: address for name, address in getproxies().items() if name != "no"}
    return f"rest/{digest(mirror, platform.node(), str(sorted(proxies.items())))}"
