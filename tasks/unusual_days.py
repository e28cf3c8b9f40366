"""Whether a day's yield or misfit is far from that of the days before it."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from statistics import median

from tasks.store import DayRecord, Output

# About one rotation of the Sun, over which the misfit in TECU varies by itself.
RECENT_DAYS = 30
FEWEST_DAYS = 3
# A day is unusual beyond both: the factor spares steady series, and the spread spares erratic ones.
LEAST_FACTOR = 1.5
LEAST_SIGMAS = 4.0
_SIGMA_PER_MAD = 1.4826
_PARALLEL_READS = 8


def _unflagged(record: DayRecord) -> float | None:
    counts = record.counts
    return counts["inverted"] - counts.get("flagged", 0) if "inverted" in counts else None


_COUNTS: dict[str, Callable[[DayRecord], float | None]] = {
    "occultations inverted": lambda record: record.counts.get("inverted"),
    "occultations without a flag": _unflagged,
}
_MISFITS = {"rays": "ray_analysis_rms_tecu", "VTEC map": "vtec_analysis_rms_tecu"}


def recent_records(output: Output, day: date) -> list[DayRecord]:
    days = [day - timedelta(back) for back in range(1, RECENT_DAYS + 1)]
    with ThreadPoolExecutor(_PARALLEL_READS) as pool:
        return [record for record in pool.map(output.record, days) if record and record.was_done]


def unusual_traits(record: DayRecord, recent: Sequence[DayRecord]) -> list[str]:
    """A phrase for the yield, and for each misfit, that is far from the median of `recent`."""
    traits = []
    for what, count in _COUNTS.items():
        value = count(record)
        if (usual := _usual_if_far(value, [count(each) for each in recent])) is not None:
            traits.append(f"{value} {what}, against {usual:.0f} on recent days")
            break
    for what, name in _MISFITS.items():
        value = record.analysis.get(name)
        if (usual := _usual_if_far(value, [each.analysis.get(name) for each in recent])) is not None:
            traits.append(
                f"the analysis misses the {what} by {value:.3g} TECU, against {usual:.3g} on recent days"
            )
    return traits


def _usual_if_far(value: float | None, others: Sequence[float | None]) -> float | None:
    known = [each for each in others if each is not None and math.isfinite(each)]
    if value is None or len(known) < FEWEST_DAYS:
        return None
    usual = median(known)
    sigma = _SIGMA_PER_MAD * median(abs(each - usual) for each in known)
    is_far = (
        max(value, usual) > LEAST_FACTOR * min(value, usual) and abs(value - usual) > LEAST_SIGMAS * sigma
    )
    return usual if is_far else None
