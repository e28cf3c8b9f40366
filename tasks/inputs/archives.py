"""The public archives: where they keep a day's files, which to take, and when the cache is believed."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

from tasks.credentials import host_of, redact
from tasks.inputs.cache import Cache, Record
from tasks.inputs.input_settings import InputSettings, for_day
from tasks.inputs.items import Cached, verdict
from tasks.inputs.missions import MISSIONS, missions_of, streams_of
from tasks.inputs.network import Link
from tasks.inputs.outages import NotPublished, Unreachable
from tomo_core.formats.files import OCCULTATION_KINDS, Kind
from tomo_core.formats.names import MAP_PRODUCTS, base_name, preference

_LONG_NAMES_SINCE = date(2022, 11, 27)


def archive_names(day: date) -> list[str]:
    """The day's maps, best first. Centres changed names at different dates, so both forms are listed."""
    names: list[str] = []
    for short, long, interval in MAP_PRODUCTS:
        forms = [f"{short}{day:%j}0.{day:%y}i.Z", f"{long}_{day:%Y%j}0000_01D_{interval}_GIM.INX.gz"]
        names += reversed(forms) if day >= _LONG_NAMES_SINCE else forms
    return names


# CelesTrak answers 403 to a network that downloads too often, and updates its files every two hours at most.
_INDICES_LIMIT_S = 2 * 3600.0
# Where a client of CDAAC's old portal seeks a day's TIP tarball. It needs a login, and is unverified.
TIP_PORTAL = "https://cdaac-www.cosmic.ucar.edu/cdaac/rest/tarservice/data/cosmic2013/tipLv1/{year}.{doy}"
_CODE_RAPID = ("CORG", "COD0OPSRAP")
_CODE_FINAL = ("CODG", "COD0OPSFIN")
_JPL_FINAL = ("JPLG", "JPL0OPSFIN")
_ESA = ("ESAG", "ESRG", "ESA0OPS")


def candidates(kind: Kind, day: date, cache: Cache, mission: str = "") -> list[Cached]:
    """The files that may hold this kind, best first. Raises NotPublished if no archive has the kind.

    Occultations are those of `mission`.
    """
    if kind is Kind.GROUND_TEC:
        raise NotPublished("Madrigal's TEC is read only from a source")
    if kind is Kind.IONEX:
        return _maps(day, cache)
    if kind is Kind.INDICES:
        return _index_tables(day, cache)
    return _tip(day, cache) if kind is Kind.TIP else _occultations(kind, day, cache, mission)


def _occultations(kind: Kind, day: date, cache: Cache, mission: str) -> list[Cached]:
    settings, facts = cache.settings, MISSIONS[mission]
    if kind not in facts.streams:
        loss = ", so there are no phases for the bending retrievals" * (kind is Kind.IONPHS)
        if mission == "cosmic2":
            raise NotPublished(f"{facts.title} has no {kind}{loss}")
        raise NotPublished(f"only the {facts.main_kind} of {facts.title} is fetched{loss}")
    product = "podTc2" if (kind, mission) == (Kind.PODTEC, "cosmic2") else kind.value
    level = "level2" if kind is Kind.IONPRF else "level1b"
    root = for_day(settings.archives.occultations, day).rstrip("/")
    tarballs = []
    for stream in streams_of(kind, mission, day, settings.mission, settings.stream):
        folder, tag = ("provisional/spaceWeather", "prov1") if stream == "provisional" else (stream, stream)
        name = f"{product}_{tag}_{day:%Y_%j}.tar.gz"
        path = f"{facts.folder}/{folder}/{level}/{day:%Y/%j}/{name}"
        # No mirror, so no rest: else one short outage would fail the rest of a backfill at a stroke.
        tarballs.append(Cached(name, kind, path, (Link(f"{root}/{path}"),), cache))
    return tarballs


def _tip(day: date, cache: Cache) -> list[Cached]:
    template = cache.settings.archives.tip
    missions = missions_of(day, cache.settings.mission)
    if "cosmic1" not in missions:
        raise NotPublished(
            "COSMIC-2 carries no TIP" if missions == ["cosmic2"] else "only COSMIC-1 carries TIP"
        )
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
        at_jpl = at_code.replace(".Z", ".gz")
        links = [
            *(link(each, folder, at_code) for each in archives.code_maps for folder in _at_code(each, name)),
            *(link(each, each, name) for each in archives.igs_maps),
            *(link(each, each, at_jpl) for each in archives.jpl_maps if at_jpl.startswith(_JPL_FINAL)),
            *(link(each, each, name) for each in archives.esa_maps if name.upper().startswith(_ESA)),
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


logger = logging.getLogger(__name__)

# The 81-day mean of F10.7 is centred, so it is complete only this long after its day.
INDICES_LAG_DAYS = 42
_INDICES_FRESH_S = 6 * 3600.0


def locate(kind: Kind, day: date, cache: Cache, mission: str = "") -> Cached:
    """The best file of this kind that the archives have. Raises NotPublished or Unreachable."""
    if kind is Kind.INDICES:
        return _indices(day, cache)
    files, recheck_days = candidates(kind, day, cache, mission), cache.settings.recheck_days
    if kind is Kind.IONEX:
        return _best(files, lambda item, record: preference(item.name) == 0)
    return _best(files, lambda item, record: _days_after(day, record) > recheck_days)


def kinds_for_bending(day: date, settings: InputSettings) -> tuple[Kind, ...]:
    """The occultations to fetch for a bending retrieval. COSMIC-2's gigabyte of podTc2 has no phases."""
    has_cosmic2 = "cosmic2" in missions_of(day, settings.mission)
    return (Kind.IONPRF, Kind.IONPHS) if has_cosmic2 else tuple(OCCULTATION_KINDS)


def _days_after(day: date, record: Record) -> int:
    return (datetime.fromtimestamp(record.confirmed, UTC).date() - day) // timedelta(days=1)


def _best(files: list[Cached], settled: Callable[[Cached, Record], bool]) -> Cached:
    """What was fetched before, unless it may have been superseded and the archive has its successor."""
    for rank, item in enumerate(files):
        if record := item.cache.record(item.key):
            known = replace(item, version=record.version)
            return known if settled(known, record) else _recheck(known, files[:rank])
    return _first_published(files)


def _recheck(known: Cached, better: list[Cached]) -> Cached:
    # Maps are replaced by better products, tarballs also by newer copies of themselves.
    rivals = better if known.kind is Kind.IONEX else [*better, known]
    try:
        found = _first_published([_dispensable(item) for item in rivals])
    except NotPublished:
        return known
    except Unreachable as error:
        logger.warning("Using %s as last fetched, since nothing newer could be sought: %s", known.name, error)
        return known
    if (found.key, found.version) == (known.key, known.version):
        known.cache.remember(known.key, known.version)
    return replace(found, links=next(item.links for item in rivals if item.key == found.key))


def _dispensable(item: Cached) -> Cached:
    """With a copy at hand, even an archive without mirrors is soon given up and left alone."""
    links = (replace(link, mirror=link.mirror or host_of(link.url), has_fallback=True) for link in item.links)
    return replace(item, links=tuple(links))


def _first_published(files: list[Cached]) -> Cached:
    failures: list[NotPublished | Unreachable] = []
    for item in files:
        try:
            item.probe()
        except NotPublished as error:
            failures.append(error)
        except Unreachable as error:
            if item.kind not in (Kind.IONEX, Kind.INDICES):
                raise  # An outage must not swap one processing stream for another.
            failures.append(error)
        else:
            if doubts := [error for error in failures if isinstance(error, Unreachable)]:
                logger.warning("Using %s, though a preferred file may exist: %s", item.name, doubts[0])
                item.doubt = str(doubts[0])
            return item
    raise verdict(failures)


def _indices(day: date, cache: Cache) -> Cached:
    tables, held = candidates(Kind.INDICES, day, cache), []
    for item in tables:
        if (record := cache.record(item.key)) and cache.claim(item.key, record.version):
            known = replace(item, version=record.version)
            is_fresh = time.time() - record.confirmed < _INDICES_FRESH_S
            if is_fresh or _days_after(day, record) >= INDICES_LAG_DAYS:
                return known
            held.append((record.confirmed, known))
    try:
        return _first_published(tables)
    except (NotPublished, Unreachable) as error:
        if not held:
            raise
        logger.warning("Using the cached indices, which could not be refreshed: %s", error)
        return max(held, key=lambda pair: pair[0])[1]
