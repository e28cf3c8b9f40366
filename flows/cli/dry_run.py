"""`--dry-run`: what a run would do. It looks the inputs up, and changes nothing in the output."""

from collections import Counter
from collections.abc import Sequence
from datetime import date

from flows.cli.terminal import print_table, say, watching
from flows.session import Observer, Request, open_session
from flows.settings import Settings
from tasks.planning import Plan

_VERDICTS = {"skipped": "skip", "missing": "missing", "failed": "fail"}


def print_plans(days: Sequence[date], settings: Settings, replace: bool) -> None:
    rows = []
    request = Request(replace=replace, is_dry=True)
    with open_session(settings, Observer(), False, request) as session, watching() as watch:
        for day in watch(days, "Looking"):
            plan = session.plan(day)
            if isinstance(plan, Plan):
                verdict = "do" if settings.output.record(day) is None else "replace" if replace else "redo"
                rows.append((str(day), verdict, "; ".join(plan.reasons())))
            else:
                rows.append((str(day), _VERDICTS[plan.state], plan.reason or "it is done, and unchanged"))
            session.forget(day)
    print_table(("Day", "Would", "Why"), rows)
    counts = Counter(verdict for _, verdict, _ in rows)
    say()
    say(f"Dry run, so nothing was changed. Days: {', '.join(f'{name} {n}' for name, n in counts.items())}.")
