"""Addresses and their logins: where a login comes from, and how it is kept out of messages and stores."""

import logging
import netrc
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from pydantic_core import to_jsonable_python

logger = logging.getLogger(__name__)

_USERINFO = re.compile(r"(?<=://)[^/\s]*@")
_QUERY = re.compile(r"""(://[^\s?]*)\?\S*?(?=['")>,:;]*(?:\s|$))""")


def scheme(address: str) -> str:
    """`https`, `s3` and so on; empty for a local path."""
    found = re.match(r"([a-z][a-z0-9+.-]+)://", address, re.I)
    return found[1].lower() if found else ""


def host_of(address: str) -> str:
    """Such as `ftp://igs.ign.fr`: with the scheme and any port, but no login."""
    parts = urlsplit(address)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"


def redact(address: str) -> str:
    """One address without its user, password or query."""
    if not scheme(address):
        return address
    # A password may hold an unescaped slash, so anything like `user:...@` goes too, but not `host:80/`.
    without_login = re.sub(r"(?<=://)(?:[^/:]*:(?!\d+/).*|[^/]*)@", "", address, count=1)
    return re.split(r"[?#]", without_login)[0]


def without_credentials(value: Any) -> Any:
    """Any text or structure as plain JSON types, with the same taken out of each URL in it."""
    if isinstance(value, str):
        text = value.encode(errors="backslashreplace").decode()  # file names need not be valid UTF-8
        return _QUERY.sub(r"\1", _USERINFO.sub("", text))
    if isinstance(value, Mapping):
        return {without_credentials(key): without_credentials(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [without_credentials(item) for item in value]
    if value is None or isinstance(value, int | float):
        return value
    return without_credentials(to_jsonable_python(value))


def login_for(url: str, asked: str) -> tuple[str, str] | None:
    """User and password for `url`, which is the address `asked` for or one that it redirects to."""
    target, origin = urlsplit(url), urlsplit(asked)
    if origin.scheme == "https" and target.scheme != "https":
        return None
    if origin.username and (origin.hostname, origin.port) == (target.hostname, target.port):
        return unquote(origin.username), unquote(origin.password or "")
    return _netrc_logins().get(target.hostname or "")


def _netrc_logins() -> dict[str, tuple[str, str]]:
    """Logins by host. A `default` entry matches no host: it would follow any redirect."""
    path = Path(os.environ.get("NETRC") or "~/.netrc").expanduser()
    try:
        hosts = netrc.netrc(path).hosts
    except FileNotFoundError:
        return {}
    except (OSError, netrc.NetrcParseError, UnicodeError) as error:
        # The parser's own message quotes the file, perhaps a password.
        logger.warning("%s cannot be read (%s), so its logins are not used", path, type(error).__name__)
        return {}
    return {host.lower(): (user, password) for host, (user, _, password) in hosts.items()}
