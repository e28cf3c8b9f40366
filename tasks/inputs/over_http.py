"""One attempt at an HTTP(S) request, with its failures put in this package's terms."""

import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from email.utils import mktime_tz, parsedate_tz
from functools import cache

import httpx

from tasks.credentials import login_for, redact
from tasks.inputs.outages import (
    Forbidden,
    Interrupted,
    LoginNeeded,
    NoContact,
    NotPublished,
    RateLimited,
    Timeouts,
    Unreachable,
)

_MAX_REDIRECTS = 10
_LOGGERS = ("httpx", "httpcore.connection", "httpcore.http11", "httpcore.http2", "httpcore.proxy")
_requesting: ContextVar[bool] = ContextVar("requesting", default=False)


def version(url: str, timeouts: Timeouts) -> str:
    """What the server tells of the file's version; empty if that is nothing to rely on."""
    with _response("HEAD", url, timeouts) as response:
        headers = response.headers
    if not response.is_success or "html" in headers.get("content-type", ""):
        return ""
    facts = [headers.get(name, "") for name in ("content-length", "last-modified", "etag")]
    return " ".join(facts).strip()


def copy(url: str, timeouts: Timeouts, write: Callable[[bytes], object]) -> None:
    """Pass the file's bytes to `write`. A body shorter than announced raises."""
    with _response("GET", url, timeouts) as response:
        # Raw, because servers label .gz files as gzip-encoded, and decoding hides a cut.
        for piece in response.iter_raw():
            write(piece)


@cache
def _client(process: int) -> httpx.Client:
    """One client a process, so that connections and a login's cookies last."""
    # httpx logs whole addresses and httpcore whole headers, with their tokens and cookies.
    for name in _LOGGERS:
        logging.getLogger(name).addFilter(lambda record: not _requesting.get())
    return httpx.Client(headers={"User-Agent": "cosmic-tomo", "Accept-Encoding": "identity"})


@contextmanager
def _response(method: str, url: str, timeouts: Timeouts) -> Iterator[httpx.Response]:
    token, response = _requesting.set(True), None
    try:
        with closing(_follow(method, url, timeouts)) as response:
            _check_status(response, url)
            yield response
    except httpx.TimeoutException as error:
        waited_s = timeouts.contact_s if isinstance(error, httpx.ConnectTimeout) else timeouts.silence_s
        failure = NoContact if response is None else Interrupted
        raise failure(f"{redact(url)}: no answer within {waited_s:g} s") from None
    except (httpx.ConnectError, httpx.ProxyError) as error:
        raise NoContact(f"{redact(url)}: cannot connect ({error})") from None
    except (httpx.InvalidURL, httpx.UnsupportedProtocol):
        raise Unreachable(f"{redact(url)}: the address, or one it redirects to, is not valid") from None
    except httpx.HTTPError as error:
        raise Interrupted(f"{redact(url)}: the transfer was cut off ({type(error).__name__})") from None
    finally:
        _requesting.reset(token)


def _follow(method: str, url: str, timeouts: Timeouts) -> httpx.Response:
    """Follow redirects one by one, so that each host gets its own login and no other."""
    client, target = _client(os.getpid()), httpx.URL(url)
    timeout = httpx.Timeout(timeouts.silence_s, connect=timeouts.contact_s)
    for _ in range(_MAX_REDIRECTS):
        request = client.build_request(method, target.copy_with(userinfo=b""), timeout=timeout)
        response = client.send(request, auth=login_for(str(target), url), stream=True)
        if response.next_request is None:
            return response
        response.close()
        target = response.next_request.url
    raise Unreachable(f"{redact(url)}: redirects without end")


def _check_status(response: httpx.Response, url: str) -> None:
    status, host = response.status_code, response.url.host
    if status == 200 or (response.request.method == "HEAD" and status in (405, 501)):
        return
    answer = f"{redact(url)}: HTTP {status}"
    if status in (404, 410):
        raise NotPublished(answer)
    if status in (401, 403) and "authorization" in response.request.headers:
        raise Unreachable(f"{answer}, {host} refused the login")
    if status in (401, 403):
        raise (Forbidden if status == 403 else LoginNeeded)(f"{answer}, add a login for {host} to ~/.netrc")
    if status in (408, 429) or status >= 500:
        raise (RateLimited if status == 429 else Interrupted)(
            answer, _seconds(response.headers.get("retry-after", ""))
        )
    raise Unreachable(answer)


def _seconds(retry_after: str) -> float:
    if retry_after.isdecimal():
        return float(retry_after)
    try:
        moment = parsedate_tz(retry_after)
        return mktime_tz(moment) - time.time() if moment else 0.0
    except (ValueError, OverflowError):
        return 0.0
