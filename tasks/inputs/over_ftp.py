"""One attempt at an FTP request, with its failures put in this package's terms."""

import ftplib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from urllib.parse import unquote, urlsplit

from tasks.credentials import login_for, redact
from tasks.inputs.outages import Interrupted, LoginNeeded, NoContact, NotPublished, Timeouts, Unreachable

_NO_SUCH_FILE = "550"


class _Connection(ftplib.FTP):
    """A firewall may let the commands pass and block the data, so only data show that FTP works."""

    has_data = False


def version(url: str, timeouts: Timeouts) -> str:
    """What the server tells of the file's version; empty if nothing."""
    with _session(url, timeouts) as (ftp, path):
        return f"{_ask(ftp, f'SIZE {path}')} {_ask(ftp, f'MDTM {path}')}".strip()


def copy(url: str, timeouts: Timeouts, write: Callable[[bytes], object]) -> None:
    """Pass the file's bytes to `write`. A body shorter than announced raises."""
    with _session(url, timeouts) as (ftp, path):
        announced, received = _ask(ftp, f"SIZE {path}"), 0
        with ftp.transfercmd(f"RETR {path}") as connection:
            while piece := connection.recv(2**16):
                if not ftp.has_data:
                    ftp.has_data, ftp.timeout = True, timeouts.silence_s
                    for channel in filter(None, (connection, ftp.sock)):
                        channel.settimeout(timeouts.silence_s)
                write(piece)
                received += len(piece)
        ftp.voidresp()
    if announced.isdecimal() and received != int(announced):
        raise Interrupted(f"{redact(url)}: the transfer was cut off ({received} of {announced} bytes)")


def _ask(ftp: ftplib.FTP, command: str) -> str:
    """The answer to a command that a server need not know."""
    try:
        return ftp.sendcmd(command)[4:].strip()
    except ftplib.error_perm as error:
        if str(error).startswith(_NO_SUCH_FILE):
            raise
        return ""


@contextmanager
def _session(url: str, timeouts: Timeouts) -> Iterator[tuple[_Connection, str]]:
    parts, ftp = urlsplit(url), _Connection(timeout=timeouts.contact_s, encoding="latin-1")
    try:
        with closing(ftp):
            ftp.connect(parts.hostname or "", parts.port or ftplib.FTP_PORT)
            _log_in(ftp, url)
            ftp.voidcmd("TYPE I")
            yield ftp, unquote(parts.path)
    except ftplib.error_perm as error:
        failure = NotPublished if str(error).startswith(_NO_SUCH_FILE) else Unreachable
        raise failure(f"{redact(url)}: FTP {str(error)[:3]}") from None
    except ftplib.all_errors as error:
        raise (Interrupted if ftp.has_data else NoContact)(f"{redact(url)}: {_cause(error, ftp)}") from None


def _cause(error: Exception, ftp: ftplib.FTP) -> str:
    if isinstance(error, ftplib.Error):
        return f"FTP {str(error)[:3]}"
    if isinstance(error, TimeoutError):
        return f"no answer within {ftp.timeout:g} s"
    return f"the connection failed ({str(error) or 'closed'})"


def _log_in(ftp: ftplib.FTP, url: str) -> None:
    login, host = login_for(url, url), urlsplit(url).hostname
    try:
        ftp.login(*(login or ()))
    except ftplib.error_perm:
        if login:
            raise Unreachable(f"{redact(url)}: {host} refused the login") from None
        raise LoginNeeded(f"{redact(url)}: add a login for {host} to ~/.netrc") from None
