"""The retrievals, and what each needs."""

from collections.abc import Callable
from dataclasses import dataclass

from tomo_core.records.profile import Profile
from tomo_core.retrievals.abel import abel
from tomo_core.retrievals.aided import aided
from tomo_core.retrievals.bending import bending, bending_separability
from tomo_core.retrievals.case import Case, DayContext
from tomo_core.retrievals.compensated import compensated
from tomo_core.retrievals.e_region import e_region
from tomo_core.retrievals.separability import separability
from tomo_core.retrievals.symmetric_chapman import chapman
from tomo_core.retrievals.tomography import tomography
from tomo_core.retrievals.vertical import vertical


@dataclass(frozen=True)
class Retrieval:
    """`run` may raise `NotRetrievable`. `needs` names the fields of the context that must not be None."""

    run: Callable[[Case], Profile]
    needs: tuple[str, ...] = ()


RETRIEVALS: dict[str, Retrieval] = {
    "abel": Retrieval(abel),
    "separability": Retrieval(separability, ("vtec",)),
    "aided": Retrieval(aided, ("analysis",)),
    "e_region": Retrieval(e_region, ("analysis",)),
    "chapman": Retrieval(chapman),
    "tomography": Retrieval(tomography, ("tip",)),
    "compensated": Retrieval(compensated, ("layers",)),
    "bending": Retrieval(bending, ("phases",)),
    "bending_separability": Retrieval(bending_separability, ("vtec", "phases")),
    "vertical": Retrieval(vertical, ("analysis",)),
}


def skipped(context: DayContext) -> dict[str, str]:
    """The wanted retrievals that cannot run on this day, each with the reason."""
    return {
        name: context.missing.get(need, f"no {need}")
        for name in context.options.wanted
        for need in reversed(RETRIEVALS[name].needs)
        if getattr(context, need) is None
    }


def runnable(context: DayContext) -> list[str]:
    left_out = skipped(context)
    return [name for name in context.options.wanted if name not in left_out]
