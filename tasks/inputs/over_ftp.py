"""One attempt at an FTP request, with its failures put in this package's terms."""

import ftplib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from urllib.parse import unquote, urlsplit

from tasks.credentials import redact
from tasks.inputs.logins import login_for
from tasks.inputs.outages import Interrupted, LoginNeeded, NotPublished, Unreachable

_NO_SUCH_FILE = "550"


def version(url: str, timeout_s: float) -> str:
    """What the server tells of the file's version; empty if nothing."""
    with _session(url, timeout_s) as (ftp, path):
        return f"{_ask(ftp, f'SIZE {path}')} {_ask(ftp, f'MDTM {path}')}".strip()


def copy(url: str, timeout_s: float, write: Callable[[bytes], object]) -> None:
    """Pass the file's bytes to `write`. A body shorter than announced raises."""
    with _session(url, timeout_s) as (ftp, path):
        announced, received = _ask(ftp, f"SIZE {path}"), 0
        with ftp.transfercmd(f"RETR {path}") as connection:
            while piece := connection.recv(2**16):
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
def _session(url: str, timeout_s: float) -> Iterator[tuple[ftplib.FTP, str]]:
    parts = urlsplit(url)
    try:
        with closing(ftplib.FTP(timeout=timeout_s, encoding="latin-1")) as ftp:
            ftp.connect(parts.hostname or "", parts.port or ftplib.FTP_PORT)
            _log_in(ftp, url)
            ftp.voidcmd("TYPE I")
            yield ftp, unquote(parts.path)
    except ftplib.error_perm as error:
        failure = NotPublished if str(error).startswith(_NO_SUCH_FILE) else Unreachable
        raise failure(f"{redact(url)}: FTP {str(error)[:3]}") from None
    except ftplib.Error as error:
        raise Interrupted(f"{redact(url)}: FTP {str(error)[:3]}") from None
    except TimeoutError:
        raise Interrupted(f"{redact(url)}: no answer within {timeout_s:g} s") from None
    except (OSError, EOFError) as error:
        raise Interrupted(f"{redact(url)}: the connection failed ({str(error) or 'closed'})") from None


def _log_in(ftp: ftplib.FTP, url: str) -> None:
    login, host = login_for(url, url), urlsplit(url).hostname
    try:
        ftp.login(*(login or ()))
    except ftplib.error_perm:
        if login:
            raise Unreachable(f"{redact(url)}: {host} refused the login") from None
        raise LoginNeeded(f"{redact(url)}: add a login for {host} to ~/.netrc") from None
