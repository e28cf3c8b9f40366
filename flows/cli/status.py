"""The command `status`."""

import json
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from itertools import groupby
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flows.cli import flags
from flows.cli.summary import print_days, print_rejected
from flows.cli.terminal import say
from flows.days import days_between, parse_day

if TYPE_CHECKING:
    from tasks.store import Output

_STATES = ("done", "failed", "missing")
_NEVER_RUN = "not run, or it had no occultation files"
_CUT_SHORT = "its write was interrupted, or is going on now"
_PARALLEL_READS = 8


def status(
    context: typer.Context,
    first: Annotated[
        str | None,
        typer.Argument(metavar="[FIRST]", help="The first day. By default, all days that were run."),
    ] = None,
    last: Annotated[
        str | None, typer.Argument(metavar="[LAST]", help="The last day. By default, FIRST.")
    ] = None,
    out: flags.Out = None,
    as_json: flags.Json = False,
    config: flags.Config = None,
) -> None:
    """Show the days that are done, failed and missing."""
    asked = days_between(parse_day(first), parse_day(last or first)) if first else None
    output = flags.settings_from(context).output
    entries = _entries(output, asked)
    states = Counter(entry["state"] for entry in entries)
    totals = {state: states[state] for state in _STATES}
    if as_json:
        print(json.dumps({"out": output.url, "totals": totals, "days": entries}, indent=1))
    elif entries:
        _print_entries(entries)
        say(f"{', '.join(f'{count} {state}' for state, count in totals.items())} in {output.url}")
    else:
        say(f"No day has been run in {output.url}")


def _entries(output: "Output", days: list[date] | None) -> list[dict[str, Any]]:
    recorded = set(output.days())
    if days is None:
        days = days_between(min(recorded), max(recorded)) if recorded else []

    def entry(day: date) -> dict[str, Any]:
        record = output.record(day) if day in recorded else None
        if record is None:
            return {"day": str(day), "state": "missing", "reason": _NEVER_RUN, "counts": {}, "rejected": []}
        fields = json.loads(record.model_dump_json(exclude={"error", "was_done"}))
        if record.state == "done":
            return fields | {"reason": None}
        return fields | {"state": "failed", "reason": record.error or _CUT_SHORT}

    with ThreadPoolExecutor(_PARALLEL_READS) as pool:
        return list(pool.map(entry, days))


def _print_entries(entries: list[dict[str, Any]]) -> None:
    from tomo_core.formats.files import Rejection

    rows: list[tuple[str, str, dict[str, int], str]] = []
    for is_missing, group in groupby(entries, lambda entry: entry["state"] == "missing"):
        run = list(group)
        if is_missing and len(run) > 2:
            rows.append((f"{run[0]['day']} to {run[-1]['day']}", "missing", {}, _NEVER_RUN))
        else:
            rows += [(each["day"], each["state"], each["counts"], each["reason"] or "") for each in run]
    print_days(rows)
    say()
    rejected = [Rejection(**each) for entry in entries for each in entry["rejected"]]
    print_rejected(rejected, "--json lists all")
