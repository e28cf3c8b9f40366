"""Keeps logins and tokens out of messages, logs and stores."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic_core import to_jsonable_python

from tasks.inputs.addresses import scheme

_USERINFO = re.compile(r"(?<=://)[^/\s]*@")
_QUERY = re.compile(r"""(://[^\s?]*)\?\S*?(?=['")>,:;]*(?:\s|$))""")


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
