"""Addresses: their kinds, and their date fields."""

import re
from datetime import date
from urllib.parse import urlsplit


def scheme(address: str) -> str:
    """`https`, `s3` and so on; empty for a local path."""
    found = re.match(r"([a-z][a-z0-9+.-]+)://", address, re.I)
    return found[1].lower() if found else ""


def host_of(address: str) -> str:
    """Such as `ftp://igs.ign.fr`: with the scheme and any port, but no login."""
    parts = urlsplit(address)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"


def for_day(template: str, day: date) -> str:
    """The address with `{year}`, `{yy}` and `{doy}` filled in."""
    return template.format(year=day.year, yy=f"{day:%y}", doy=f"{day:%j}")
