"""Logins, from an address itself or from `.netrc`."""

import logging
import netrc
import os
from pathlib import Path
from urllib.parse import unquote, urlsplit

logger = logging.getLogger(__name__)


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
