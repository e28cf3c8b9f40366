"""Every retrieval that the day allows, on a batch of occultations."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import xarray as xr

from tomo_core.day.executors import split
from tomo_core.day.faults import Fault
from tomo_core.derived.quantities import NO_FINE_STRUCTURE, fine_structure, with_derived
from tomo_core.errors import NotRetrievable
from tomo_core.inversion.limb_scan import batch_outer_rays
from tomo_core.inversion.peaks import E_RANGE_KM
from tomo_core.products.profiles_dataset import profiles_dataset
from tomo_core.products.tomography_dataset import tomography_dataset
from tomo_core.records.occultation import Occultation
from tomo_core.records.profile import Peak, Profile
from tomo_core.retrievals.case import Case, DayContext
from tomo_core.retrievals.table import RETRIEVALS, runnable

SHARED_WORK, FINE_STRUCTURE = "the work that retrievals share", "finding fine structure"
# Each retrieval takes so many occultations in a row, which keeps its code in the processor's cache.
_GROUP = 24

# By retrieval: the profile, or the reason why there is none.
_Outcomes = dict[str, Profile | str]


@dataclass(frozen=True, repr=False)
class Retrieved:
    """A batch's rows by store, the count of missing profiles by (retrieval, reason), and its faults."""

    datasets: dict[str, xr.Dataset]
    unanswered: Counter[tuple[str, str]]
    faults: list[Fault]


def retrieve_batch(occultations: Sequence[Occultation], context: DayContext) -> Retrieved:
    names = runnable(context)
    faults: list[Fault] = []
    outcomes: list[_Outcomes] = []
    structure: list[tuple[float, ...]] = []
    outer = batch_outer_rays(occultations) if context.analysis else [None] * len(occultations)
    for group in split(list(zip(occultations, outer, strict=True)), _GROUP):
        cases = [Case(occultation, context, from_batch=rays) for occultation, rays in group]
        outcomes += _attempt_all(names, cases, faults)
        structure += [_fine_structure(case, faults) for case in cases]
    profiles = [{name: each for name, each in row.items() if isinstance(each, Profile)} for row in outcomes]
    unanswered = Counter(
        (name, each) for row in outcomes for name, each in row.items() if isinstance(each, str)
    )
    datasets = {"profiles": with_derived(profiles_dataset(occultations, profiles, names), structure, context)}
    if "tomography" in names:
        datasets["tomography"] = tomography_dataset(occultations, [row["tomography"] for row in outcomes])
    return Retrieved(datasets, unanswered, faults)


def _fine_structure(case: Case, faults: list[Fault]) -> tuple[float, ...]:
    try:
        return fine_structure(case)
    except NotRetrievable:  # The retrievals have given the reason.
        return NO_FINE_STRUCTURE
    except Exception as error:  # One odd occultation among millions must not cost the day.
        faults.append(Fault.of(FINE_STRUCTURE, case.occultation.id, error))
        return NO_FINE_STRUCTURE


def _attempt_all(names: Sequence[str], cases: Sequence[Case], faults: list[Fault]) -> list[_Outcomes]:
    """`faults` gains what was unexpected."""
    by_name = {name: [_attempt(name, case, faults) for case in cases] for name in names}
    for case in cases:
        if survived := [error for error in case.faults if not isinstance(error, NotRetrievable)]:
            faults.append(Fault.of(SHARED_WORK, case.occultation.id, survived[0]))
    return [{name: by_name[name][row] for name in names} for row in range(len(cases))]


def _attempt(name: str, case: Case, faults: list[Fault]) -> Profile | str:
    try:
        return _without_damaged_e_peak(RETRIEVALS[name].run(case), name, case)
    except NotRetrievable as error:
        return str(error)
    except Exception as error:  # One odd occultation among millions must not cost the day.
        faults.append(Fault.of(name, case.occultation.id, error))
        return f"unexpected {faults[-1].summary}"


def _without_damaged_e_peak(profile: Profile, name: str, case: Case) -> Profile:
    """Abel's inversion keeps the slips, so one at any height spoils its E region."""
    is_spoilt = (
        name == "abel"
        and case.shells.damage.offsets[case.shells.altitude.searchsorted(E_RANGE_KM[0]) :].any()
    )
    return replace(profile, e=Peak()) if is_spoilt or case.shells.has_damaged_e_region else profile
