"""From the batches' readings to the day's occultations, each once, however many files it came in."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import xarray as xr

from tomo_core.assimilation.absolute_tec import SPACING_S
from tomo_core.day.reading import OccultationEntry, Reading
from tomo_core.formats.ionprf import UNKNOWN_SATELLITE
from tomo_core.geometry.timescales import from_datetime64
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.records.arc import Arc
from tomo_core.records.quality import Quality

# The same two satellites meet again after half an hour or more; products differ by a minute or so.
SAME_EVENT_S = 300.0
# Some ionPrf files give one time for all their rays.
_TIME_SLACK_S = 30.0
_SAME_TIME_S = 0.01
_DOTS_WITHOUT_TAG = "UNKN.2022.001.00.03.G02".count(".")
_FAULTS = Quality.DATA_GAP | Quality.CYCLE_SLIP

Event = list[OccultationEntry]


def without_duplicates(readings: Iterable[Reading], day: date | None = None) -> Reading:
    """One entry for each occultation of `day` (or of any day), in order of id."""
    readings = list(readings)
    counts: Counter[str] = Counter()
    for reading in readings:
        counts.update(reading.counts)
    entries = [entry for reading in readings for entry in reading.entries]
    of_day = [entry for entry in entries if day in (None, entry.day)]
    events = [_best_of_each_product(event) for event in _events(of_day)]
    used = sum(map(len, events))
    counts.update(other_days=len(entries) - len(of_day), superseded=len(of_day) - used)
    if used > len(events):
        counts.update(merged=used - len(events))
    rejected = sorted(rejection for reading in readings for rejection in reading.rejected)
    faults = [fault for reading in readings for fault in reading.faults]
    merged = sorted(map(_merged, events), key=lambda each: each.occultation.id)
    return Reading(merged, rejected, dict(counts), faults)


def select_arcs(readings: Iterable[Reading], day: date) -> list[Arc]:
    """The newest version of each arc of absolute TEC, in order of time."""
    of_day = (each for reading in readings for each in reading.arcs if each.day == day)
    newest = {
        (each.arc.time[0] // SPACING_S, each.arc.satellite, each.arc.transmitter, each.arc.antenna): each.arc
        for each in sorted(of_day, key=lambda each: (each.version, each.arc.time.size, each.file_name))
    }
    return [newest[start] for start in sorted(newest)]


def without_repeats(
    entries: Sequence[OccultationEntry], known: Sequence[OccultationEntry]
) -> list[OccultationEntry]:
    """Those that are not `known` already. Near midnight, two days' files can hold one occultation."""
    old = set(known)
    repeats = {each for event in _events([*known, *entries]) if not old.isdisjoint(event) for each in event}
    return [each for each in entries if each not in repeats]


def stored_ids(new: xr.Dataset, stored: xr.Dataset) -> dict[str, str]:
    """For each new row that is already stored under another id, that id.

    An arc of TEC has no stamp, so the id made for it can differ from the stamp of a product that comes
    later. Both datasets need `occultation`, `time`, `satellite` and `transmitter`.
    """
    unclaimed: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for name, pair, time in _rows_not_in(stored, new):
        unclaimed[pair][name] = time
    matches = sorted(
        (abs(time - stored_time), name, stored_name, pair)
        for name, pair, time in _rows_not_in(new, stored)
        for stored_name, stored_time in unclaimed[pair].items()
        if abs(time - stored_time) <= _same_event_s(stored_name)
    )
    renamed: dict[str, str] = {}
    for _, name, stored_name, pair in matches:
        if name not in renamed and stored_name in unclaimed[pair]:
            renamed[name] = stored_name
            del unclaimed[pair][stored_name]
    return renamed


def _same_event_s(stored_id: str) -> float:
    """Nothing but its very time identifies an unknown satellite's row from before such ids had a tag."""
    if not stored_id.startswith(f"{UNKNOWN_SATELLITE}."):
        return SAME_EVENT_S
    return _SAME_TIME_S if stored_id.count(".") == _DOTS_WITHOUT_TAG else -np.inf


def _rows_not_in(rows: xr.Dataset, other: xr.Dataset) -> list[tuple[str, tuple[str, str], float]]:
    known = set(other.occultation.values.tolist())
    pairs = zip(rows.satellite.values.tolist(), rows.transmitter.values.tolist(), strict=True)
    table = zip(rows.occultation.values.tolist(), pairs, from_datetime64(rows.time.values), strict=True)
    return [row for row in table if row[0] not in known]


def _events(entries: Sequence[OccultationEntry]) -> list[Event]:
    """Groups that have one id, or the same two satellites at the same time."""
    by_id: dict[str, Event] = defaultdict(list)
    for entry in entries:
        by_id[entry.occultation.id].append(entry)
    events: list[Event] = []
    for group in sorted(by_id.values(), key=lambda each: (_pair(each), _span(each), each[0].occultation.id)):
        if events and _is_same(events[-1], group):
            events[-1] += group
        else:
            events.append(group)
    return events


def _pair(event: Event) -> tuple[str, str]:
    return event[0].occultation.satellite, event[0].occultation.transmitter


def _span(event: Event) -> tuple[float, float]:
    ends = [float(entry.occultation.track.time[end]) for entry in event for end in (0, -1)]
    return min(ends) - _TIME_SLACK_S, max(ends) + _TIME_SLACK_S


def _is_same(event: Event, other: Event) -> bool:
    """They must share half of the shorter one: a grazing ray's setting ends as its rising begins."""
    if _pair(event) != _pair(other) or _pair(event)[0] == UNKNOWN_SATELLITE:
        return False
    (start, end), (other_start, other_end) = _span(event), _span(other)
    return min(end, other_end) - max(start, other_start) >= min(end - start, other_end - other_start) / 2


def _best_of_each_product(event: Event) -> dict[str, OccultationEntry]:
    """The newest version; of two antennas, the better one."""
    if len(event) > 1:
        event = sorted(event, key=lambda each: (each.version, _merit(each), each.file_name))
    return {entry.occultation.product: entry for entry in event}


def _merit(entry: OccultationEntry) -> tuple[bool, float, int, float]:
    """Rounded, so that two products of one signal rank the same."""
    occultation = entry.occultation
    return (
        occultation.product == "ionPrf",
        np.floor(10 * occultation.calibrated_share),
        -(LimbScan(occultation).flags & _FAULTS).bit_count(),
        -np.round(occultation.track.altitude[0] / 50),
    )


def _merged(products: dict[str, OccultationEntry]) -> OccultationEntry:
    """The best TEC, with the stamp of ionPrf or else of ionPhs, and the bending angles of ionPhs."""
    if len(products) == 1:
        return next(iter(products.values()))
    # On a tie the podTec wins, by its name: CDAAC has already screened it.
    best = max(products.values(), key=lambda each: (_merit(each), each.occultation.product))
    stamped = products.get("ionPrf") or products.get("ionPhs") or best
    bending = products.get("ionPhs", best).occultation.bending
    return replace(best, occultation=replace(best.occultation, id=stamped.occultation.id, bending=bending))
