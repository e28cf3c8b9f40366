"""Every retrieval that the day allows, on a batch of occultations."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import xarray as xr

from tomo_core.derived.quantities import with_derived
from tomo_core.errors import NotRetrievable
from tomo_core.products.profiles_dataset import profiles_dataset
from tomo_core.products.tomography_dataset import tomography_dataset
from tomo_core.records.occultation import Occultation
from tomo_core.records.profile import Profile
from tomo_core.retrievals.case import Case
from tomo_core.retrievals.context import DayContext
from tomo_core.retrievals.table import RETRIEVALS, runnable


@dataclass(frozen=True, repr=False)
class Retrieved:
    """A batch's rows by store, and the count of missing profiles by (retrieval, reason)."""

    datasets: dict[str, xr.Dataset]
    unanswered: Counter[tuple[str, str]]


def retrieve_batch(occultations: Sequence[Occultation], context: DayContext) -> Retrieved:
    names = runnable(context)
    cases = (Case(occultation, context) for occultation in occultations)
    outcomes = [{name: _attempt(name, case) for name in names} for case in cases]
    profiles = [{name: each for name, each in row.items() if isinstance(each, Profile)} for row in outcomes]
    unanswered = Counter(
        (name, each) for row in outcomes for name, each in row.items() if isinstance(each, str)
    )
    datasets = {
        "profiles": with_derived(profiles_dataset(occultations, profiles, names), occultations, context)
    }
    if "tomography" in names:
        datasets["tomography"] = tomography_dataset(occultations, [row["tomography"] for row in outcomes])
    return Retrieved(datasets, unanswered)


def _attempt(name: str, case: Case) -> Profile | str:
    """The profile, or the reason why there is none."""
    try:
        return RETRIEVALS[name].run(case)
    except NotRetrievable as error:
        return str(error)
    except Exception as error:  # One odd occultation among millions must not cost the day.
        return f"unexpected {type(error).__name__}: {error}"
