"""What a file's name says about it: kind, day and version."""

import calendar
import re
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

from tomo_core.formats.files import Kind

_PRODUCTS = {
    "ionprf": Kind.IONPRF,
    "podtec": Kind.PODTEC,
    "podtc2": Kind.PODTEC,
    "ionphs": Kind.IONPHS,
    "tiplv1": Kind.TIP,
}
_ANY_CASE = re.IGNORECASE | re.ASCII
_PRODUCT = rf"(?P<product>{'|'.join(_PRODUCTS)})"
_COMPRESSED = r"(?:\.(?:gz|z|bz2|xz))?"
_TARBALL = re.compile(
    rf"{_PRODUCT}_(?:.*[_.])?(?P<year>\d{{4}})[_.](?P<doy>\d{{3}})\.(?:tgz|tar{_COMPRESSED})",
    _ANY_CASE,
)
_CDAAC = re.compile(
    rf"{_PRODUCT}_(?P<stamp>[a-z0-9]{{4}}\.(?P<year>\d{{4}})\.(?P<doy>\d{{3}})(?:\.[grec]?\d+)*)"
    r"(?:_(?P<version>\d{4}\.\d{4}))?(?P<rest>\D.*)?",
    _ANY_CASE,
)
_IONEX_SHORT = re.compile(rf"[a-z0-9]{{3}}g(?P<doy>\d{{3}})0\.(?P<year>\d\d)i{_COMPRESSED}", _ANY_CASE)
_IONEX_LONG = re.compile(
    rf"[a-z0-9]{{10}}_(?P<year>\d{{4}})(?P<doy>\d{{3}})\d{{4}}_\w{{3}}_\w{{3}}_GIM\.INX{_COMPRESSED}",
    _ANY_CASE,
)
_INDICES = re.compile(rf"(?:SW-(?:All|Last5Years).*\.csv|Kp_ap_Ap_SN_F107.*\.txt){_COMPRESSED}", _ANY_CASE)
_SIDECAR = re.compile(
    r"\.(?:md5|sha\d*|png|jpg|pdf|html?|xml|json|log|part|partial|crdownload|tmp|bak|Identifier)$|~$",
    _ANY_CASE,
)
# What browsers add to the name of a second download.
_COPY_NUMBER = re.compile(r" ?\(\d+\)")
_FIRST_IONEX_YEAR = 1980


@dataclass(frozen=True)
class Named:
    """The facts in an input's name. Files with the same `kind` and `stamp` are versions of one another."""

    kind: Kind
    day: date | None = None
    stamp: str = ""
    version: str = ""
    is_tarball: bool = False


def base_name(path: str) -> str:
    """The last part of a path, URL or archive member's name."""
    return re.split(r"[/\\]", path)[-1]


def is_sidecar(name: str) -> bool:
    """Whether it is a checksum, picture, backup or unfinished download, such as lie beside inputs."""
    return bool(_SIDECAR.search(name))


@lru_cache(maxsize=256)
def identify(path: str) -> Named | None:
    """The facts in a file's name, or None for a stray file. Letter case does not matter."""
    name = _COPY_NUMBER.sub("", base_name(path))
    if is_sidecar(name):
        return None
    try:
        return _identify(name)
    except ValueError:
        return None


def _identify(name: str) -> Named | None:
    if found := _TARBALL.fullmatch(name):
        return Named(_PRODUCTS[found["product"].lower()], _day(found), is_tarball=True)
    if found := _CDAAC.fullmatch(name):
        kind = _PRODUCTS[found["product"].lower()]
        return Named(kind, _day(found), found["stamp"].upper(), found["version"] or "")
    if found := _IONEX_SHORT.fullmatch(name) or _IONEX_LONG.fullmatch(name):
        return Named(Kind.IONEX, _day(found))
    return Named(Kind.INDICES) if _INDICES.fullmatch(name) else None


def _day(found: re.Match[str]) -> date:
    year = int(found["year"])
    if len(found["year"]) == 2:
        year = _FIRST_IONEX_YEAR + (year - _FIRST_IONEX_YEAR) % 100
    return day_of_year(year, int(found["doy"]))


def day_of_year(year: int, number: int) -> date:
    """The date of day `number` (1 is 1 January). Raises ValueError if the year has no such day."""
    if not 1 <= number <= 365 + calendar.isleap(year):
        raise ValueError(f"{year} has no day {number}")
    return date(year, 1, 1) + timedelta(days=number - 1)
