"""Paths as people type them, for every command, setting and function that takes one."""

import os
import re
from pathlib import Path

from tomo_core.errors import InputError

_ADDRESS = re.compile(r"([a-z][a-z0-9+.-]+)://|(s3|https?|ftp):/", re.I)  # `Path` leaves one slash of two.
_FILE_ADDRESS = re.compile(r"file:(?://(?:localhost)?)?(?=/)", re.I)
_VARIABLE = re.compile(r"\$(?:(\w+)|\{(\w+)\})(?=/|$)")
_WINDOWS = re.compile(r"[A-Za-z]:[\\/]|\\\\\w|~\\")


def typed_path(typed: str | os.PathLike[str]) -> Path:
    """The local path that is meant, where no shell has read the text.

    A leading `~`, `~user` or `$VARIABLE` is expanded, and a `file://` address is a path.

    Raises:
        InputError: the text is empty, is a remote address, or would make a folder with an unmeant name.
    """
    text = os.fspath(typed)
    if not text.strip():
        raise InputError("the path is empty")
    if text.startswith("~") and (home := os.path.expanduser(text)) != text:  # noqa: PTH111
        return Path(home)
    if os.path.lexists(text):  # However odd its name, it is what it says.
        return _literal(text)
    if len(text) > 2 and text[0] == text[-1] and text[0] in "'\"":  # As file managers copy a path.
        return typed_path(text[1:-1])
    if found := _FILE_ADDRESS.match(text):
        return Path(_unescaped(text[found.end() :]))
    if found := _VARIABLE.match(text):
        if not (value := os.environ.get(found[1] or found[2])):
            raise InputError(f"{text} begins with the variable {found[0]}, which is not set")
        return _literal(value + text[found.end() :])
    _refuse_unmeant(text)
    return _literal(text)


def _literal(text: str) -> Path:
    """`Path` drops the dot of `./~`, after which a second reading would take it for the home folder."""
    path = Path(text)
    return path.absolute() if str(path).startswith(("~", "$")) else path


def _unescaped(text: str) -> str:
    return os.fsdecode(re.sub(rb"%([0-9a-fA-F]{2})", lambda m: bytes([int(m[1], 16)]), os.fsencode(text)))


def _refuse_unmeant(text: str) -> None:
    if found := _ADDRESS.match(text):  # The rest of it may hold a password.
        raise InputError(f"this must be a local folder or file, not a {found[1] or found[2]}:// address")
    if re.search(r"[\x00-\x1f]", text):
        raise InputError(
            f"{text!r} holds a control character, as a backslash between double quotes makes one; "
            "use forward slashes or single quotes"
        )
    if os.name != "nt" and _WINDOWS.match(text):
        raise InputError(f"{text} is a Windows path; write it as this system does, as in /mnt/c/data")
    if text.startswith("~") and "/" in text:
        raise InputError(f"{text} begins with the home folder of a user who is unknown here")
