"""The flags that choose stored profiles, which `export` and `validate` share."""

from collections.abc import Sequence
from datetime import time
from typing import TYPE_CHECKING, Annotated

from typer import Option

from flows.days import parse_moment
from flows.failures import UsageError
from tomo_core.errors import CosmicTomoError
from tomo_core.records.quality import FLAGS
from tomo_core.retrieval_names import RETRIEVAL_NAMES, chosen_names

if TYPE_CHECKING:
    from tasks.export.selection import Selection
    from tasks.store import Output

First = Annotated[
    str | None,
    Option(
        metavar="TIME", help="2006-09-15, 2006.258 or 2006-09-15T12:00, in UTC.", show_default="first stored"
    ),
]
Last = Annotated[
    str | None, Option(metavar="TIME", help="Likewise. A day is included whole.", show_default="last stored")
]
Retrievals = Annotated[
    str | None, Option("--retrievals", metavar="NAMES", help="Such as abel,aided.", show_default="all")
]
ExcludeFlags = Annotated[
    str | None,
    Option(metavar="NAMES", help="Leave out profiles with these quality flags: irregular,data_gap; or all."),
]

_EVERY_BIT = -1  # also the flags that a later release has stored


def selection_from(
    first: str | None, last: str | None, retrievals: str | None, exclude_flags: str | None
) -> "Selection":
    start = None if first is None else parse_moment(first)
    end = None if last is None else parse_moment(last, time.max)
    if start and end and end < start:
        raise UsageError(f"--last, {last}, is before --first, {first}.")
    names = _names(retrievals, RETRIEVAL_NAMES, "retrieval")
    flags = _names(exclude_flags, ["all", *FLAGS], "quality flag")
    excluded = _EVERY_BIT if "all" in flags else sum(FLAGS[name] for name in flags)
    from tasks.export.selection import Selection

    return Selection(start, end, retrievals=names, excluded=excluded)


def _names(text: str | None, known: Sequence[str], what: str) -> tuple[str, ...]:
    try:
        return chosen_names([text or ""], known, what)
    except ValueError as error:
        raise UsageError(f"{str(error).capitalize()}.") from None


def describe_store(output: "Output") -> str:
    """A sentence on the days that there are to choose from. Raises if there is none."""
    days = output.stored_days("profiles")
    if not days:
        raise CosmicTomoError(f"{output.url} holds no profiles. Give --out, or make them with `run`.")
    return f"{output.url} holds profiles from {days[0]} to {days[-1]}."
