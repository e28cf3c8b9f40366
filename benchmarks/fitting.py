"""Single fits: in the plane of the rays, and the paper's with and without its forward differences."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from statistics import mean

from benchmarks.inputs import DAY, read_day, usual_days
from benchmarks.measuring import Row
from tomo_core.day.ancillary import read_ancillary
from tomo_core.day.duplicates import without_duplicates
from tomo_core.day.models import fit_analysis, with_models
from tomo_core.day.reading import OccultationEntry
from tomo_core.errors import NotRetrievable
from tomo_core.inversion.limb_scan import batch_outer_rays
from tomo_core.options import Options, TomographyOptions
from tomo_core.retrievals.case import Case, DayContext
from tomo_core.retrievals.tomography import paper_measurements
from tomo_core.retrievals.tomography import tomography as with_tip
from tomo_core.retrievals.vertical import vertical
from tomo_core.tomography.dymond2009 import fit
from tomo_core.tomography.measurements import Measurements


def tomography() -> Iterator[Row]:
    readings, files = read_day(str(usual_days(1)), DAY)
    reading = without_duplicates(readings, DAY)
    context = read_ancillary(files, DAY, Options()).context
    context = replace(context, analysis=fit_analysis(reading.entries, context))
    context = with_models(context, {})
    _plane_milliseconds(reading.entries[::50], context)  # Loads the kernels.
    of_rays, of_tip = _plane_milliseconds(reading.entries[::5], context)
    yield Row("one occultation, `aided` and `vertical`", f"{of_rays:.1f} ms", "", "", "3 ms")
    yield Row("its TIP pass, `guided`", f"{of_tip:.1f} ms", "", "", "3 ms")
    options = Options(tomography=TomographyOptions(algorithm="dymond2009"))
    ours, theirs = _milliseconds(reading.entries[::25], replace(context, options=options))
    against, ratio = f"forward differences, {theirs:.0f} ms", f"{theirs / ours:.1f} times faster"
    yield Row("one fit, `dymond2009`", f"{ours:.1f} ms", against, ratio, "20 or more")


def _plane_milliseconds(entries: Sequence[OccultationEntry], context: DayContext) -> tuple[float, float]:
    """The means for the rays alone and for a TIP pass, beyond the Abel inversion that every case has."""
    occultations, of_rays, of_tip = [each.occultation for each in entries], [], []
    for occultation, rays in zip(occultations, batch_outer_rays(occultations), strict=True):
        case = Case(occultation, context, from_batch=rays)
        _ = case.shells.abel_density, case.flags
        with suppress(NotRetrievable):
            for retrieval, seconds in ((vertical, of_rays), (with_tip, of_tip)):
                start = time.perf_counter()
                retrieval(case)
                seconds.append(time.perf_counter() - start)
    return 1000 * mean(of_rays), 1000 * mean(of_tip)


def _milliseconds(entries: Sequence[OccultationEntry], context: DayContext) -> list[float]:
    """The means with and without the analytic Jacobian. They take turns, since the machine's speed drifts."""
    pairs = []
    for entry in entries:
        with suppress(NotRetrievable):
            case = paper_measurements(Case(entry.occultation, context))
            fit(case)  # Loads the kernels, and fills the case's caches for both.
            pairs.append((_seconds(case, analytic=True), _seconds(case, analytic=False)))
    return [1000 * mean(column) for column in zip(*pairs, strict=True)]


def _seconds(case: Measurements, analytic: bool) -> float:
    start = time.perf_counter()
    fit(case, analytic=analytic)
    return time.perf_counter() - start
