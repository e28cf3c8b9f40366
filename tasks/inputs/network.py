"""Requests over HTTP(S) or FTP that are retried with back-off and leave failed mirrors alone."""

import io
import logging
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from dataclasses import dataclass
from types import ModuleType
from typing import IO, TypeVar

import tenacity

from tasks.credentials import host_of, redact, scheme
from tasks.inputs import cooldown, over_ftp, over_http
from tasks.inputs.input_settings import InputSettings
from tasks.inputs.outages import (
    Damaged,
    Forbidden,
    Interrupted,
    LoginNeeded,
    NoContact,
    RateLimited,
    Timeouts,
    Unreachable,
    contact_allowance_s,
    timeouts_for,
)
from tomo_core.errors import CosmicTomoError
from tomo_core.formats.containers import MAX_FILE_BYTES, MAX_TARBALL_BYTES

logger = logging.getLogger(__name__)

MAX_WAIT_S = 120.0
# After this long without a byte the user is told which host is being waited for, but once a minute at most.
NOTICE_AFTER_S = 3.0
_NOTICE_EVERY_S = 60.0

T = TypeVar("T")
# One attempt, given its timeouts and what to call when data flow.
_Attempt = Callable[[Timeouts, Callable[[], None]], T]

# The mirrors that have served this process a file. They are not blocked, so a pause of theirs is waited out.
_proven: set[str] = set()
_last_notice: dict[str, float] = {}


@dataclass(frozen=True)
class Link:
    """A file's address.

    Attributes:
        mirror: links that share one rest together after a failure; with none, they never do.
        has_fallback: the file can be had elsewhere, so a host that is silent is soon given up.
        limit_s: if the host answers too many requests with HTTP 403, for how long it does.
    """

    url: str
    mirror: str = ""
    has_fallback: bool = False
    limit_s: float = 0.0

    def __repr__(self) -> str:
        return f"Link({redact(self.url)!r})"


class _Enough(Exception):
    """Ends a transfer early."""


def version(link: Link, settings: InputSettings) -> str:
    """Size and date as the server tells them, without a download; empty if it does not."""
    return _persist(link, settings, lambda timeouts, flowing: _protocol(link).version(link.url, timeouts))


def download(
    link: Link,
    settings: InputSettings,
    target: IO[bytes],
    check: Callable[[IO[bytes]], str | None] = lambda content: None,
    limit_bytes: int = MAX_TARBALL_BYTES,
) -> None:
    """Fill `target` with the file. `check` names what is wrong with a transfer, which is then repeated."""

    def attempt(timeouts: Timeouts, flowing: Callable[[], None]) -> None:
        def write(piece: bytes) -> None:
            flowing()
            _write(target, piece, limit_bytes)

        target.seek(0)
        target.truncate()
        _protocol(link).copy(link.url, timeouts, write)
        target.seek(0)
        if fault := check(target):
            raise Damaged(f"{redact(link.url)}: {fault}")

    _persist(link, settings, attempt)
    _proven.add(link.mirror)
    target.seek(0)


def read(link: Link, settings: InputSettings) -> bytes:
    """A small file or page."""
    content = io.BytesIO()
    download(link, settings, content, limit_bytes=MAX_FILE_BYTES)
    return content.getvalue()


def peek(link: Link, timeouts: Timeouts, size: int) -> bytes:
    """The file's first `size` bytes, at one attempt, whether or not its mirror is cooling down."""
    start = bytearray()

    def write(piece: bytes) -> None:
        start.extend(piece)
        if len(start) >= size:
            raise _Enough

    with _rate_limits_known(link), suppress(_Enough):
        _protocol(link).copy(link.url, timeouts, write)
    return bytes(start[:size])


def peek_version(link: Link, timeouts: Timeouts) -> str:
    """As `version`, at one attempt, whether or not the mirror is cooling down."""
    return _protocol(link).version(link.url, timeouts)


def refuse_web_page(link: Link, content: bytes) -> None:
    """Raise if what should be data starts as HTML."""
    if re.match(rb"(?:\xef\xbb\xbf)?\s*<(?:!doctype|!--|html|head|body|\?xml)", content, re.I):
        raise LoginNeeded(f"{redact(link.url)}: a web page came in place of data; is a login missing?")


def _protocol(link: Link) -> ModuleType:
    return over_ftp if scheme(link.url) == "ftp" else over_http


def _write(target: IO[bytes], piece: bytes, limit_bytes: int) -> None:
    if target.tell() + len(piece) > limit_bytes:
        raise Unreachable(f"a download is larger than the limit of {limit_bytes // 2**20:,} MB")
    try:
        target.write(piece)
    except OSError as error:  # Else a full disk would pass for a broken connection.
        raise CosmicTomoError(f"A download cannot be saved ({error}). Free space in the cache.") from error


def _persist(link: Link, settings: InputSettings, attempt: _Attempt[T]) -> T:
    cooldown.check(link.mirror, settings)
    hurried = link.has_fallback and link.mirror not in _proven
    try:
        with _wait_noticed(link) as flowing, _rate_limits_known(link):
            return _retrying(link, settings, hurried)(attempt, timeouts_for(settings, hurried), flowing)
    except Unreachable as error:
        if not isinstance(error, Damaged):
            cooldown.begin(link.mirror, error, settings)
        raise


@contextmanager
def _rate_limits_known(link: Link) -> Iterator[None]:
    try:
        yield
    except Forbidden:
        if not link.limit_s:
            raise
        raise RateLimited(
            f"{redact(link.url)}: HTTP 403, a rate limit: this network has asked too often; "
            f"try again in {link.limit_s / 3600:g} h",
            link.limit_s,
        ) from None


@contextmanager
def _wait_noticed(link: Link) -> Iterator[Callable[[], None]]:
    """Names the host if the block lasts, unless the function that it is given has been called."""
    # In this thread's context, so that the line reaches the log of the flow that waits.
    timer = threading.Timer(NOTICE_AFTER_S, copy_context().run, (_notice, host_of(link.url)))
    timer.daemon = True
    timer.start()
    try:
        yield timer.cancel
    finally:
        timer.cancel()


def _notice(host: str) -> None:
    if host not in _last_notice or time.monotonic() - _last_notice[host] > _NOTICE_EVERY_S:
        _last_notice[host] = time.monotonic()
        logger.warning("Waiting for %s", host)


def _retrying(link: Link, settings: InputSettings, hurried: bool) -> tenacity.Retrying:
    back_off = tenacity.wait_exponential(multiplier=settings.retry_wait_s, max=MAX_WAIT_S)
    out_of_attempts = tenacity.stop_after_attempt(settings.retries + 1)
    out_of_time = tenacity.stop_before_delay(contact_allowance_s(settings))

    def failure(state: tenacity.RetryCallState) -> BaseException | None:
        return state.outcome.exception() if state.outcome else None

    def wait_s(state: tenacity.RetryCallState) -> float:
        return max(back_off(state), min(getattr(failure(state), "wait_s", 0.0), MAX_WAIT_S))

    def stop(state: tenacity.RetryCallState) -> bool:
        is_given_up = hurried and isinstance(failure(state), NoContact) and out_of_time(state)
        return is_given_up or out_of_attempts(state)

    def before_sleep(state: tenacity.RetryCallState) -> None:
        if (state.seconds_since_start or 0) + state.upcoming_sleep > NOTICE_AFTER_S:
            _notice(host_of(link.url))

    curable = tenacity.retry_if_exception_type(Interrupted)
    return tenacity.Retrying(retry=curable, stop=stop, wait=wait_s, before_sleep=before_sleep, reraise=True)
