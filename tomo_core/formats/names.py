"""What a file's name says about it: kind, day and version, and for a VTEC map its product and rank."""

import calendar
import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta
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
_COMPRESSED = r"(?:\.(?:gz|z|bz2|xz|zip))*"
# Every constellation has a letter: G, R, E and C; J for QZSS, I for NavIC and S for SBAS.
TRANSMITTER = r"[A-Z]\d{2,3}"
SATELLITE = r"[A-Z0-9][A-Z0-9-]{1,15}"
# The tag tells apart occultations whose satellite is unknown.
OCCULTATION_ID = re.compile(
    rf"{SATELLITE}\.(?P<day>\d{{4}}\.\d{{3}})\.\d\d\.\d\d(?P<tag>\.[0-9A-F]{{8}})?\.{TRANSMITTER}", re.ASCII
)
_TARBALL = re.compile(
    rf"(?:[a-z0-9]+_)?{_PRODUCT}_"
    r"(?!.*\d{4}[_.]\d{3}[_.-]+\d{4}[_.])"  # A range of days is known by its content.
    r"(?:.*[_.])?(?P<year>\d{4})[_.](?P<doy>\d{3})"
    rf"(?:[._](?:tar|tgz|tbz2?|txz|zip))+{_COMPRESSED}",
    _ANY_CASE,
)
_CDAAC = re.compile(
    rf"{_PRODUCT}_(?P<stamp>{SATELLITE}\.(?P<year>\d{{4}})\.(?P<doy>\d{{3}})(?:\.(?:{TRANSMITTER}|\d+))*)"
    r"(?:_(?P<version>\d{4}\.\d{4}))?(?P<rest>\D.*)?",
    _ANY_CASE,
)
# As CDAAC names its other products of one download from a satellite: year, day, satellite and download.
_TIP_DOWNLOAD = re.compile(
    r"tiplv1_(?P<year>\d{4})\.(?P<doy>\d{3})\.(?P<satellite>00[1-6])\.(?P<download>\d\d)"
    r"(?:_(?P<version>\d{4}\.\d{4}))?(?:\D.*)?",
    _ANY_CASE,
)
# After the day comes 0 for a whole day, the letter of an hour, or the number of a part.
_IONEX_SHORT = re.compile(rf"[a-z0-9]{{3}}g(?P<doy>\d{{3}})[0-9a-x]\.(?P<year>\d\d)i{_COMPRESSED}", _ANY_CASE)
_IONEX_LONG = re.compile(
    rf"[a-z0-9]{{10}}_(?P<year>\d{{4}})(?P<doy>\d{{3}})\d{{4}}_\w{{3}}_\w{{3}}_GIM\.INX{_COMPRESSED}",
    _ANY_CASE,
)
_INDICES = re.compile(
    rf"(?:(?:SW|SpaceWeather)-(?:All|Last5Years).*\.(?:csv|txt)|Kp_ap_Ap_SN_F107.*\.txt|apf107\.dat)"
    rf"{_COMPRESSED}",
    _ANY_CASE,
)
_TEC_GRID = re.compile(
    rf"gps(?P<date>\d{{6}})g(?:\.(?P<version>\d{{3}}))?(?:\.(?:hdf5|h5|nc4?))+{_COMPRESSED}", _ANY_CASE
)
_COMPANION = re.compile(r"\.(?:md5|sha\d*|png|jpg|pdf|xml|json|log|Identifier)$", _ANY_CASE)
# The endings of files that stand in an input's place, and what each means.
_STAND_INS = {
    re.compile(r"\.(?:part|partial|crdownload|download|tmp)$", _ANY_CASE): "it is an unfinished download",
    re.compile(r"\.bak$|~$", _ANY_CASE): "it is a backup; rename it if it is to be read",
    re.compile(r"\.html?$", _ANY_CASE): "it is a web page; the download probably failed",
}
# What browsers, file managers and wget add to a name: for a second copy, from an address, or for plain text.
_ADDED = re.compile(
    r"^Copy(?: \(\d+\))? of | ?\(\d+\)| \((?:\w+ )?copy(?: \d+)?\)| - [CK]opi?[yea]\b"
    r"| copy(?: \d+)?| \d\d?(?=\.|$)|(?<=\.tar)-\d(?=\.)|(?<=[a-z])\.\d\d?$|\?.*"
    r"|(?:(?<=\.\d\di)|(?<=\.INX)|(?<=\.dat))\.txt$",
    _ANY_CASE,
)
_TELLTALE = re.compile(
    rf"{_PRODUCT}|\d{{3}}\w\.\d\di\b|_GIM\b|\.INX\b|SW-All|SW-Last5|Kp_ap_Ap|apf107|^gps\d{{6}}g\b", _ANY_CASE
)
_PROSE_OR_CODE = re.compile(r"\.(?:py|ipynb|m|sh|md|rst|docx?|svg|toml|ya?ml|lst|list)$", _ANY_CASE)
_FIRST_IONEX_YEAR = 1980

# Each product's short prefix, long prefix and interval between maps, best first.
MAP_PRODUCTS = (
    ("igsg", "IGS0OPSFIN", "02H"),
    ("igrg", "IGS0OPSRAP", "02H"),
    ("codg", "COD0OPSFIN", "01H"),
    ("jplg", "JPL0OPSFIN", "02H"),
    ("esag", "ESA0OPSFIN", "02H"),
    ("corg", "COD0OPSRAP", "01H"),
    ("jprg", "JPL0OPSRAP", "02H"),
    ("esrg", "ESA0OPSRAP", "02H"),
)
# Broadcast (Klobuchar) models and forecasts hold no measurement of the day.
_MODELS = ("ckmg", "gpsg", "copg", "c1pg", "c2pg", "e1pg", "e2pg", "i1pg", "i2pg", "u2pg")
_LONG_NAME = re.compile(r"[a-z0-9]{10}_\d", re.I)
_LONG_FORECAST = re.compile(r"[a-z0-9]{7}P[R\d]D", re.I)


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
    return bool(_COMPANION.search(name) or stands_for(name))


def stands_for(name: str) -> tuple[str, str] | None:
    """For a backup, web page or unfinished download: the name without that ending, and why it is not read."""
    return next(
        ((ending.sub("", name), why) for ending, why in _STAND_INS.items() if ending.search(name)), None
    )


def resembles_input(name: str) -> bool:
    """Whether a user would take the file for an input, and so should hear if it is passed over."""
    return bool(_TELLTALE.search(name)) and not _PROSE_OR_CODE.search(name)


def original_name(path: str) -> str:
    """The file's name as it was published."""
    return _ADDED.sub("", base_name(path))


@lru_cache(maxsize=256)
def identify(path: str) -> Named | None:
    """The facts in a file's name, or None for a stray file. Letter case does not matter."""
    name = original_name(path)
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
    if found := _TIP_DOWNLOAD.fullmatch(name):
        stamp = "C{satellite}.{year}.{doy}.{download}".format(**found.groupdict())
        return Named(Kind.TIP, _day(found), stamp, found["version"] or "")
    if found := _IONEX_SHORT.fullmatch(name) or _IONEX_LONG.fullmatch(name):
        return Named(Kind.IONEX, _day(found))
    if found := _TEC_GRID.fullmatch(name):
        day = datetime.strptime(f"{found['date']}Z", "%y%m%d%z").date()
        return Named(Kind.GROUND_TEC, day, version=found["version"] or "")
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


def preference(name: str) -> int:
    """A map's rank, from 0 for IGS final through the centres' to models."""
    for rank, (short, long, _) in enumerate(MAP_PRODUCTS):
        if original_name(name).lower().startswith((short, long.lower())):
            return rank
    return len(MAP_PRODUCTS) + is_forecast(name)


def is_forecast(name: str) -> bool:
    """Whether the name is that of a forecast or a broadcast model."""
    name = original_name(name)
    return name.lower().startswith(_MODELS) or bool(_LONG_FORECAST.match(name))


def product_of(name: str) -> str:
    """What the names of one product's files share."""
    name = original_name(name)
    return (name[:10] if _LONG_NAME.match(name) else name[:4]).lower()
