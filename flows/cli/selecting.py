"""The flags that choose stored profiles, for every command that reads them."""

from collections.abc import Sequence
from datetime import time
from typing import TYPE_CHECKING, Annotated

from typer import Option

from flows.cli.terminal import complain
from flows.days import parse_moment
from flows.failures import UsageError
from tomo_core.errors import CosmicTomoError, InputError
from tomo_core.records.quality import FLAGS
from tomo_core.retrieval_names import RETRIEVAL_NAMES, chosen_names

if TYPE_CHECKING:
    import xarray as xr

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
Quality = Annotated[
    str | None,
    Option(metavar="NAME", help="Keep the profiles that pass a preset: peak, topside or e_region."),
]
Kp = Annotated[
    tuple[float, float] | None,
    Option("--kp", metavar="LEAST MOST", help="The three-hourly Kp, from 0 to 9; 4+ is 4.3."),
]

_EVERY_BIT = -1  # also the flags that a later release has stored


def selection_from(
    first: str | None,
    last: str | None,
    retrievals: str | None,
    exclude_flags: str | None,
    quality: str | None = None,
    kp: tuple[float, float] | None = None,
) -> "Selection":
    start = None if first is None else parse_moment(first)
    end = None if last is None else parse_moment(last, time.max)
    if start and end and end < start:
        raise UsageError(f"--last, {last}, is before --first, {first}.")
    names = _names(retrievals, RETRIEVAL_NAMES, "retrieval")
    flags = _names(exclude_flags, ["all", *FLAGS], "quality flag")
    excluded = _EVERY_BIT if "all" in flags else sum(FLAGS[name] for name in flags)
    if kp and not 0 <= kp[0] <= kp[1] <= 9:
        raise UsageError("--kp takes the least and then the most, from 0 to 9.")
    from tasks.export.selection import Selection
    from tomo_core.products.screening import preset_named

    try:
        preset = None if quality is None else preset_named(quality)
    except InputError as error:
        raise UsageError(str(error)) from None
    return Selection(start, end, retrievals=names, excluded=excluded, preset=preset, kp=kp)


def check_kp(profiles: "xr.Dataset | None", selection: "Selection") -> None:
    """Say how many rows `--kp` cannot judge. Raises if that is all of them."""
    if selection.kp is None or profiles is None:
        return
    from tasks.export.selection import within_times

    timely = within_times(profiles.time.values, selection)
    unknown = int((timely & profiles.kp.isnull().values if "kp" in profiles else timely).sum())
    advice = "Process their days again, with a table of indices that has the three-hourly ap."
    if unknown and unknown == timely.sum():
        raise CosmicTomoError(f"None of these {unknown:,} occultations has a Kp to select by. {advice}")
    if unknown:
        complain(f"Warning: --kp leaves out {unknown:,} occultations that have no Kp. {advice}")


def _names(text: str | None, known: Sequence[str], what: str) -> tuple[str, ...]:
    try:
        return chosen_names([text or ""], known, what)
    except ValueError as error:
        raise UsageError(f"{str(error).capitalize()}.") from None


def describe_store(output: "Output", selection: "Selection") -> str:
    """A sentence on the days that there are to choose from. Raises if there is none, and as `check_kp`."""
    days = output.stored_days("profiles")
    if not days:
        raise CosmicTomoError(f"{output.url} holds no profiles. Give --out, or make them with `run`.")
    if selection.kp:
        check_kp(output.open("profiles"), selection)
    return f"{output.url} holds profiles from {days[0]} to {days[-1]}."
