"""The command `status`."""

import json
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from itertools import groupby
from typing import Annotated, Any

import typer

from flows.cli import flags
from flows.cli.terminal import complain, print_days, print_rejected, say, watching
from flows.days import days_between, parse_day
from tasks.store import Output
from tasks.store.holdings import Survey
from tasks.wording import remarks
from tomo_core.errors import CosmicTomoError
from tomo_core.formats.files import Rejection

_STATES = ("done", "failed", "missing")
_NEVER_RUN = "not run, or it had no occultation files"
_CUT_SHORT = "its write was interrupted, or is going on now"
_UNRECORDED = "it has rows, but its record is lost"
_PARALLEL_READS = 8
_PARALLEL_VERIFIES = 2  # each holds one variable of a day in memory


def status(
    context: typer.Context,
    first: Annotated[
        str | None,
        typer.Argument(metavar="[FIRST]", help="The first day. By default, all days that were run."),
    ] = None,
    last: flags.LastOrFirst = None,
    out: flags.Out = None,
    as_json: flags.Json = False,
    verify: Annotated[
        bool, typer.Option("--verify", help="Read every stored value, and name the days to redo.")
    ] = False,
    config: flags.Config = None,
) -> None:
    """Show the days that are done, failed and missing, and mark the unusual ones."""
    asked = days_between(parse_day(first), parse_day(last or first)) if first else None
    output = flags.settings_from(context).output
    survey = output.inspection().survey() if verify else Survey()
    for fault in survey.unreadable:
        complain(fault)
    recorded = set(output.days())
    if verify and not (recorded or survey.days or survey.unreadable):
        raise CosmicTomoError(f"{output.url} holds no day to verify. Check --out, and that it is mounted.")
    entries = _entries(output, asked, recorded, survey, verify)
    states = Counter(entry["state"] for entry in entries)
    totals = {state: states[state] for state in _STATES}
    redo = [entry["day"] for entry in entries if entry["state"] == "failed"]
    if as_json:
        more = {"redo": redo} if verify else {}
        print(json.dumps({"out": output.url, "totals": totals, "days": entries, **more}, indent=1))
    elif entries:
        _print_entries(entries)
        say(f"{', '.join(f'{count} {state}' for state, count in totals.items())} in {output.url}")
        if verify and (redo or not survey.unreadable):
            say(f"Redo with --force: {', '.join(redo)}" if redo else "Every stored day is as it was written.")
    else:
        say(f"No day has been run in {output.url}")
    if verify and (redo or survey.unreadable):
        raise typer.Exit(1)


def _entries(
    output: Output, days: list[date] | None, recorded: set[date], survey: Survey, verify: bool
) -> list[dict[str, Any]]:
    known, inspection = recorded | survey.days, output.inspection()
    if days is None:
        days = days_between(min(known), max(known)) if known else []

    def entry(day: date) -> dict[str, Any]:
        record = output.record(day) if day in recorded else None
        if record is None:
            state, reason = ("failed", _UNRECORDED) if day in survey.days else ("missing", _NEVER_RUN)
            return {"day": str(day), "state": state, "reason": reason, "counts": {}, "rejected": []}
        fields = json.loads(record.model_dump_json(exclude={"error", "was_done"}))
        if record.state != "done":
            return fields | {"state": "failed", "reason": record.error or _CUT_SHORT}
        if damage := survey.doubled.get(day, []) + inspection.damage(record, thorough=verify):
            return fields | {"state": "failed", "reason": f"damaged: {'; '.join(damage)}"}
        return fields | {"reason": None, "remarks": remarks(record)}

    with ThreadPoolExecutor(_PARALLEL_VERIFIES if verify else _PARALLEL_READS) as pool, watching() as watch:
        found = pool.map(entry, days)
        return [next(found) for _ in (watch(days, "Verifying") if verify else days)]


def _note(entry: dict[str, Any]) -> str:
    return entry["reason"] or " ".join(entry["remarks"])


def _print_entries(entries: list[dict[str, Any]]) -> None:
    rows: list[tuple[str, str, dict[str, int], str]] = []
    for is_missing, group in groupby(entries, lambda entry: entry["state"] == "missing"):
        run = list(group)
        if is_missing and len(run) > 2:
            rows.append((f"{run[0]['day']} to {run[-1]['day']}", "missing", {}, _NEVER_RUN))
        else:
            rows += [(each["day"], each["state"], each["counts"], _note(each)) for each in run]
    print_days(rows)
    say()
    rejected = [Rejection(**each) for entry in entries for each in entry["rejected"]]
    print_rejected(rejected, "--json lists all")
