"""The command `doctor`."""

import json
from collections import Counter
from datetime import UTC, datetime
from typing import Annotated

import typer

from flows.cli import flags
from flows.cli.terminal import complain, print_table, say
from flows.days import parse_day


def doctor(
    context: typer.Context,
    day: Annotated[
        str | None,
        typer.Argument(metavar="[DAY]", help="The day to look for. By default, one that the archives have."),
    ] = None,
    out: flags.Out = None,
    source: flags.Source = None,
    level1: flags.Level1 = None,
    scheduler: flags.Scheduler = None,
    as_json: flags.Json = False,
    config: flags.Config = None,
) -> None:
    """Check that each archive, source, output and service answers, and say what to change."""
    parsed, settings = parse_day(day) if day else None, flags.settings_from(context)
    complain("Checking each address once.")
    from flows.doctor.diagnosis import diagnose

    findings = diagnose(parsed, datetime.now(UTC).date(), settings)
    states = Counter(finding.state for _, finding in findings)
    if as_json:
        lines = [{"setting": name, **finding._asdict()} for name, finding in findings]
        print(json.dumps([{key: value for key, value in each.items() if value} for each in lines], indent=1))
    else:
        print_table(
            ("State", "Setting", "Finding"), [(each.state, name, each.text) for name, each in findings]
        )
        for script in [each.script for _, each in findings if each.script]:
            for line in ["", "The job script:", "", *script.splitlines()]:
                say(line)
        say()
        say(", ".join(f"{count} {state}" for state, count in sorted(states.items())) + ".")
    if states["failed"]:
        raise typer.Exit(1)
