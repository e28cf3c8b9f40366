"""The public archives: which of their files to take, and when the cache is believed without asking."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

from tasks.inputs.addresses import host_of
from tasks.inputs.archive_layout import candidates, mission
from tasks.inputs.cache import Cache, Record
from tasks.inputs.input_settings import InputSettings
from tasks.inputs.items import Cached, verdict
from tasks.inputs.outages import NotPublished, Unreachable
from tomo_core.formats.files import OCCULTATION_KINDS, Kind
from tomo_core.formats.map_products import preference

logger = logging.getLogger(__name__)

# The 81-day mean of F10.7 is centred, so it is complete only this long after its day.
INDICES_LAG_DAYS = 42
_INDICES_FRESH_S = 6 * 3600.0


def locate(kind: Kind, day: date, cache: Cache) -> Cached:
    """The best file of this kind that the archives have. Raises NotPublished or Unreachable."""
    if kind is Kind.INDICES:
        return _indices(day, cache)
    files, recheck_days = candidates(kind, day, cache), cache.settings.recheck_days
    if kind is Kind.IONEX:
        return _best(files, lambda item, record: preference(item.name) == 0)
    return _best(files, lambda item, record: _days_after(day, record) > recheck_days)


def kinds_for_bending(day: date, settings: InputSettings) -> tuple[Kind, ...]:
    """The occultations to fetch for a bending retrieval. COSMIC-2's gigabyte of podTc2 has no phases."""
    return (Kind.IONPRF, Kind.IONPHS) if mission(day, settings) == "cosmic2" else tuple(OCCULTATION_KINDS)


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
    """With a copy at hand, even an archive without mirrors is soon given up, and rests."""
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
