"""The end of a day on a worker: its batches become the stores' rows, and only an account goes to the flow."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING

import xarray as xr

from tomo_core.day.assembly import DayResult
from tomo_core.day.pipeline import AnalysedDay, join_day
from tomo_core.day.retrieving import Retrieved

# The stores' and the pages' libraries are imported by the first worker that needs them, and by no other.
if TYPE_CHECKING:
    from tasks.store.day_writer import Order, Planned
    from tasks.store.encoding import Encoded
    from tasks.store.excerpt import Excerpt, NotCopied
    from tasks.store.output import Output

# The day's record judges the profiles by the E region and what lies below it.
_JUDGED_BELOW_KM = 150.0


@dataclass(frozen=True, repr=False)
class JoinedDay:
    """What the flow learns of a day's result.

    Attributes:
        account: its only dataset is `profiles`, with the peaks and the lowest densities.
        outlines: by store, the rows without their values.
    """

    account: DayResult
    outlines: dict[str, "Encoded"]


def join(
    day: AnalysedDay, files: Mapping[str, tuple[str, str]], *batches: Retrieved
) -> tuple[JoinedDay, dict[str, "Encoded"]]:
    """The second stays on the worker. `files` is as for `assemble`."""
    from tasks.store.encoding import encode_all

    result = join_day(day, files, batches)
    rows = encode_all(result.datasets)
    account = replace(result, datasets={"profiles": _judged(result.datasets["profiles"])})
    return JoinedDay(account, {name: each.outline() for name, each in rows.items()}), rows


def _judged(profiles: xr.Dataset) -> xr.Dataset:
    others = [
        name for name, each in profiles.items() if "altitude" in each.dims and name != "electron_density"
    ]
    return profiles.drop_vars(others).sel(altitude=slice(_JUDGED_BELOW_KM))


def encode_chunks(
    order: "Order", stored_ids: Mapping[str, str], excerpt: "Excerpt", rows: dict[str, "Encoded"]
) -> "Planned | NotCopied":
    """The files that write the day, with some occultations under the ids that they are stored by."""
    from tasks.store.day_writer import plan_day
    from tasks.store.encoding import relabelled
    from tasks.store.excerpt import NotCopied

    try:
        return plan_day(order, excerpt, relabelled(rows, stored_ids))
    except NotCopied as lack:
        return lack


def make_page(
    page_files: Callable[["Output", date], dict[str, bytes]], day: date, excerpt: "Excerpt"
) -> "dict[str, bytes] | NotCopied":
    from tasks.store.excerpt import NotCopied
    from tasks.store.output import Output

    try:
        return page_files(Output.of_excerpt(excerpt), day)
    except NotCopied as lack:
        return lack
