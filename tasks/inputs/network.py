"""Requests over HTTP(S) or FTP that are retried with back-off and leave failed mirrors alone."""

import io
import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import IO, TypeVar

import tenacity

from tasks.credentials import redact
from tasks.inputs import over_ftp, over_http
from tasks.inputs.addresses import scheme
from tasks.inputs.input_settings import InputSettings
from tasks.inputs.outages import Damaged, Interrupted, LoginNeeded, Unreachable
from tomo_core.errors import CosmicTomoError
from tomo_core.formats.containers import MAX_FILE_BYTES, MAX_TARBALL_BYTES

MAX_WAIT_S = 120.0

T = TypeVar("T")
_failed_mirrors: dict[str, tuple[float, type[Unreachable], str]] = {}


@dataclass(frozen=True)
class Link:
    """A file's address. Links with one `mirror` rest together after a failure; with none, they never do."""

    url: str
    mirror: str = ""

    def __repr__(self) -> str:
        return f"Link({redact(self.url)!r})"


def version(link: Link, settings: InputSettings) -> str:
    """Size and date as the server tells them, without a download; empty if it does not."""
    return _persist(link, settings, lambda: _protocol(link).version(link.url, settings.timeout_s))


def download(
    link: Link,
    settings: InputSettings,
    target: IO[bytes],
    check: Callable[[IO[bytes]], str | None] = lambda content: None,
    limit_bytes: int = MAX_TARBALL_BYTES,
) -> None:
    """Fill `target` with the file. `check` names what is wrong with a transfer, which is then repeated."""

    def attempt() -> None:
        target.seek(0)
        target.truncate()
        _protocol(link).copy(link.url, settings.timeout_s, lambda piece: _write(target, piece, limit_bytes))
        target.seek(0)
        if fault := check(target):
            raise Damaged(f"{redact(link.url)}: {fault}")

    _persist(link, settings, attempt)
    target.seek(0)


def read(link: Link, settings: InputSettings) -> bytes:
    """A small file or page."""
    content = io.BytesIO()
    download(link, settings, content, limit_bytes=MAX_FILE_BYTES)
    return content.getvalue()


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


def _persist(link: Link, settings: InputSettings, attempt: Callable[[], T]) -> T:
    if link.mirror in _failed_mirrors:
        failed_at, failure, message = _failed_mirrors[link.mirror]
        if time.monotonic() - failed_at < settings.mirror_rest_s:
            raise failure(message)
    try:
        return _retrying(settings)(attempt)
    except Unreachable as error:
        if link.mirror and not isinstance(error, Damaged):
            _failed_mirrors[link.mirror] = time.monotonic(), type(error), str(error)
        raise


def _retrying(settings: InputSettings) -> tenacity.Retrying:
    back_off = tenacity.wait_exponential(multiplier=settings.retry_wait_s, max=MAX_WAIT_S)

    def wait_s(state: tenacity.RetryCallState) -> float:
        asked_s = getattr(state.outcome and state.outcome.exception(), "wait_s", 0.0)
        return max(back_off(state), min(asked_s, MAX_WAIT_S))

    return tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(Interrupted),
        stop=tenacity.stop_after_attempt(settings.retries + 1),
        wait=wait_s,
        reraise=True,
    )
