"""Where the public archives keep a day's files."""

from datetime import date

from tasks.credentials import redact
from tasks.inputs.addresses import for_day
from tasks.inputs.cache import Cache
from tasks.inputs.input_settings import InputSettings
from tasks.inputs.items import Cached
from tasks.inputs.map_names import archive_names
from tasks.inputs.network import Link
from tasks.inputs.outages import NotPublished
from tomo_core.formats.files import Kind
from tomo_core.formats.names import base_name

COSMIC2_SINCE = date(2019, 10, 1)
# CelesTrak answers 403 to a network that downloads too often, and updates its files every two hours at most.
_INDICES_LIMIT_S = 2 * 3600.0
_CODE_RAPID = ("CORG", "COD0OPSRAP")
_CODE_FINAL = ("CODG", "COD0OPSFIN")


def candidates(kind: Kind, day: date, cache: Cache) -> list[Cached]:
    """The files that may hold this kind, best first. Raises NotPublished if no archive has the kind."""
    if kind is Kind.IONEX:
        return _maps(day, cache)
    if kind is Kind.INDICES:
        return _index_tables(day, cache)
    return _tip(day, cache) if kind is Kind.TIP else _occultations(kind, day, cache)


def mission(day: date, settings: InputSettings) -> str:
    """The mission that is fetched for this day."""
    return settings.mission or ("cosmic2" if day >= COSMIC2_SINCE else "cosmic1")


def _streams(kind: Kind, day: date, settings: InputSettings) -> list[str]:
    if mission(day, settings) == "cosmic2":
        # Only ionPrf is provisional, and UCAR means to move it to nrt once it is mature.
        if kind is not Kind.IONPRF and settings.stream in (None, "provisional"):
            return ["nrt"]
        return [settings.stream] if settings.stream else ["provisional", "nrt"]
    if settings.stream:
        return [settings.stream]
    return ["repro2021", *["postProc"] * (day.year >= 2014), *["repro2013"] * (day.year <= 2014)]


def _occultations(kind: Kind, day: date, cache: Cache) -> list[Cached]:
    name_of_mission = mission(day, cache.settings)
    if (kind, name_of_mission) == (Kind.IONPHS, "cosmic2"):
        raise NotPublished("COSMIC-2 has no ionPhs, so there are no phases for the bending retrievals")
    product = "podTc2" if (kind, name_of_mission) == (Kind.PODTEC, "cosmic2") else kind.value
    level = "level2" if kind is Kind.IONPRF else "level1b"
    root = for_day(cache.settings.archives.occultations, day).rstrip("/")
    tarballs = []
    for stream in _streams(kind, day, cache.settings):
        folder, tag = ("provisional/spaceWeather", "prov1") if stream == "provisional" else (stream, stream)
        name = f"{product}_{tag}_{day:%Y_%j}.tar.gz"
        path = f"{name_of_mission}/{folder}/{level}/{day:%Y/%j}/{name}"
        # No mirror, so no rest: else one short outage would fail the rest of a backfill at a stroke.
        tarballs.append(Cached(name, kind, path, (Link(f"{root}/{path}"),), cache))
    return tarballs


def _tip(day: date, cache: Cache) -> list[Cached]:
    template = cache.settings.archives.tip
    if mission(day, cache.settings) == "cosmic2":
        raise NotPublished("COSMIC-2 carries no TIP")
    if template is None:
        raise NotPublished("no public address is known; set `archives.tip`, or give the files in a source")
    url = for_day(template, day)
    name = base_name(redact(url))
    return [Cached(name, Kind.TIP, f"tip/{day}/{name}", (Link(url, template),), cache)]


def _maps(day: date, cache: Cache) -> list[Cached]:
    def link(mirror: str, folder: str, name: str) -> Link:
        return Link(f"{for_day(folder, day).rstrip('/')}/{name}", mirror, has_fallback=True)

    archives, maps = cache.settings.archives, []
    for name in archive_names(day):
        at_code = name if name.endswith(".gz") else name.upper()
        links = [
            *(link(each, folder, at_code) for each in archives.code_maps for folder in _at_code(each, name)),
            *(link(each, each, name) for each in archives.igs_maps),
        ]
        if links:
            maps.append(Cached(name, Kind.IONEX, name, tuple(links), cache))
    return maps


def _at_code(mirror: str, name: str) -> list[str]:
    """The folders of a map at CODE. Rapid maps lie above the years, though a copy may file them by year."""
    if name.upper().startswith(_CODE_RAPID):
        years = mirror.rstrip("/")
        return list(dict.fromkeys([years.removesuffix("/{year}"), years]))
    return [mirror] if name.upper().startswith(_CODE_FINAL) else []


def _index_tables(day: date, cache: Cache) -> list[Cached]:
    tables = []
    for address in cache.settings.archives.indices:
        link = Link(for_day(address, day), address, has_fallback=True, limit_s=_INDICES_LIMIT_S)
        name = base_name(redact(link.url))
        tables.append(Cached(name, Kind.INDICES, name, (link,), cache))
    return tables
