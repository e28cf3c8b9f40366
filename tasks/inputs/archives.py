"""The public archives: which file to ask for, and when the cache is believed without asking."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

from tasks.credentials import redact
from tasks.inputs.addresses import for_day
from tasks.inputs.cache import Cache, Record
from tasks.inputs.input_settings import InputSettings
from tasks.inputs.items import Cached, verdict
from tasks.inputs.map_names import archive_names
from tasks.inputs.network import Link
from tasks.inputs.outages import NotPublished, Unreachable
from tomo_core.formats.files import Kind
from tomo_core.formats.map_products import preference
from tomo_core.formats.names import base_name

logger = logging.getLogger(__name__)

COSMIC2_SINCE = date(2019, 10, 1)
# The 81-day mean of F10.7 is centred, so it is complete only this long after its day.
INDICES_LAG_DAYS = 42
_INDICES_FRESH_S = 6 * 3600.0


def locate(kind: Kind, day: date, cache: Cache) -> Cached:
    """The best file of this kind that the archives have. Raises NotPublished or Unreachable."""
    if kind is Kind.INDICES:
        return _indices(day, cache)
    if kind is Kind.IONEX:
        return _best(_maps(day, cache), lambda item, record: preference(item.name) == 0)
    candidates = _tip(day, cache) if kind is Kind.TIP else _occultations(kind, day, cache)
    recheck_days = cache.settings.recheck_days
    return _best(candidates, lambda item, record: _days_after(day, record) > recheck_days)


def mission(day: date, settings: InputSettings) -> str:
    """The mission that is fetched for this day."""
    return settings.mission or ("cosmic2" if day >= COSMIC2_SINCE else "cosmic1")


def _days_after(day: date, record: Record) -> int:
    return (datetime.fromtimestamp(record.confirmed, UTC).date() - day) // timedelta(days=1)


def _best(candidates: list[Cached], settled: Callable[[Cached, Record], bool]) -> Cached:
    """What was fetched before, unless it may have been superseded and the archive has its successor."""
    for rank, item in enumerate(candidates):
        if record := item.cache.record(item.key):
            known = replace(item, version=record.version)
            return known if settled(known, record) else _recheck(known, candidates[:rank])
    return _first_published(candidates)


def _recheck(known: Cached, better: list[Cached]) -> Cached:
    # Maps are replaced by better products, tarballs also by newer copies of themselves.
    rivals = better if known.kind is Kind.IONEX else [*better, replace(known)]
    try:
        found = _first_published(rivals)
    except NotPublished:
        return known
    except Unreachable as error:
        logger.warning("Using %s as last fetched, since nothing newer could be sought: %s", known.name, error)
        return known
    if (found.key, found.version) == (known.key, known.version):
        known.cache.remember(known.key, known.version)
    return found


def _first_published(candidates: list[Cached]) -> Cached:
    failures: list[NotPublished | Unreachable] = []
    for item in candidates:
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


def _streams(kind: Kind, day: date, settings: InputSettings) -> list[str]:
    if mission(day, settings) == "cosmic2":
        stream = settings.stream or "provisional"
        return ["nrt" if stream == "provisional" and kind is not Kind.IONPRF else stream]
    if settings.stream:
        return [settings.stream]
    return ["repro2021", *["postProc"] * (day.year >= 2014), *["repro2013"] * (day.year <= 2014)]


def _occultations(kind: Kind, day: date, cache: Cache) -> list[Cached]:
    name_of_mission = mission(day, cache.settings)
    product = "podTc2" if (kind, name_of_mission) == (Kind.PODTEC, "cosmic2") else kind.value
    level = "level2" if kind is Kind.IONPRF else "level1b"
    root = for_day(cache.settings.archives.occultations, day).rstrip("/")
    candidates = []
    for stream in _streams(kind, day, cache.settings):
        folder, tag = ("provisional/spaceWeather", "prov1") if stream == "provisional" else (stream, stream)
        name = f"{product}_{tag}_{day:%Y_%j}.tar.gz"
        path = f"{name_of_mission}/{folder}/{level}/{day:%Y/%j}/{name}"
        # No mirror, so no rest: else one short outage would fail the rest of a backfill at a stroke.
        candidates.append(Cached(name, kind, path, (Link(f"{root}/{path}"),), cache))
    return candidates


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
    def link(mirror: str, name: str) -> Link:
        return Link(f"{for_day(mirror, day).rstrip('/')}/{name}", mirror)

    archives, candidates = cache.settings.archives, []
    for name in archive_names(day):
        links = [link(mirror, name) for mirror in archives.igs_maps]
        if name.upper().startswith(("COD", "COR")):
            at_code = name if name.endswith(".gz") else name.upper()
            links = [*(link(mirror, at_code) for mirror in archives.code_maps), *links]
        if links:
            candidates.append(Cached(name, Kind.IONEX, name, tuple(links), cache))
    return candidates


def _indices(day: date, cache: Cache) -> Cached:
    candidates, held = [], []
    for address in cache.settings.archives.indices:
        name = base_name(redact(for_day(address, day)))
        item = Cached(name, Kind.INDICES, name, (Link(for_day(address, day), address),), cache)
        candidates.append(item)
        if (record := cache.record(name)) and cache.claim(name, record.version):
            known = replace(item, version=record.version)
            is_fresh = time.time() - record.confirmed < _INDICES_FRESH_S
            if is_fresh or _days_after(day, record) >= INDICES_LAG_DAYS:
                return known
            held.append((record.confirmed, known))
    try:
        return _first_published(candidates)
    except (NotPublished, Unreachable) as error:
        if not held:
            raise
        logger.warning("Using the cached indices, which could not be refreshed: %s", error)
        return max(held, key=lambda pair: pair[0])[1]
