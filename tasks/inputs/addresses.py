"""Addresses: their kinds, their date fields, and how they are shown without credentials."""

import re
from datetime import date


def scheme(address: str) -> str:
    """`https`, `s3` and so on; empty for a local path."""
    found = re.match(r"([a-z][a-z0-9+.-]+)://", address, re.I)
    return found[1].lower() if found else ""


def redact(address: str) -> str:
    """The address without user, password or query, for messages, logs and stores."""
    if not scheme(address):
        return address
    # A password may hold an unescaped slash, so anything like `user:...@` goes too, but not `host:80/`.
    without_login = re.sub(r"(?<=://)(?:[^/:]*:(?!\d+/).*|[^/]*)@", "", address, count=1)
    return re.split(r"[?#]", without_login)[0]


def for_day(template: str, day: date) -> str:
    """The address with `{year}`, `{yy}` and `{doy}` filled in."""
    return template.format(year=day.year, yy=f"{day:%y}", doy=f"{day:%j}")
