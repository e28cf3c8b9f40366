"""One tomography fit, with the analytic Jacobian and with the paper's forward differences."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from statistics import mean

from benchmarks.inputs import DAY, usual_days
from benchmarks.measuring import Row
from benchmarks.reference_serial import read_day
from tomo_core.day.ancillary import read_ancillary
from tomo_core.day.duplicates import select
from tomo_core.day.models import fit_analysis
from tomo_core.day.reading import Sounding
from tomo_core.errors import NotRetrievable
from tomo_core.options import Options, TomographyOptions
from tomo_core.retrievals.case import Case
from tomo_core.retrievals.context import DayContext
from tomo_core.retrievals.tomography import measure
from tomo_core.tomography.fit import fit
from tomo_core.tomography.measurements import Measurements


def tomography() -> Iterator[Row]:
    readings, files = read_day(str(usual_days(1)), DAY)
    reading = select(readings, DAY)
    context = read_ancillary(files, DAY, Options()).context
    context = replace(context, analysis=fit_analysis(reading.soundings, context))
    for algorithm in ("guided", "dymond2009"):
        options = Options(tomography=TomographyOptions(algorithm=algorithm))
        ours, theirs = _milliseconds(reading.soundings[::25], replace(context, options=options))
        against = f"forward differences, {theirs:.0f} ms"
        yield Row(
            f"one fit, `{algorithm}`",
            f"{ours:.1f} ms",
            against,
            f"{theirs / ours:.1f} times faster",
            "20 or more",
        )


def _milliseconds(soundings: Sequence[Sounding], context: DayContext) -> list[float]:
    """The means with and without the analytic Jacobian. They take turns, since the machine's speed drifts."""
    pairs = []
    for sounding in soundings:
        with suppress(NotRetrievable):
            case = measure(Case(sounding.occultation, context))
            fit(case)  # Loads the kernels, and fills the case's caches for both.
            pairs.append((_seconds(case, analytic=True), _seconds(case, analytic=False)))
    return [1000 * mean(column) for column in zip(*pairs, strict=True)]


def _seconds(case: Measurements, analytic: bool) -> float:
    start = time.perf_counter()
    fit(case, analytic=analytic)
    return time.perf_counter() - start
