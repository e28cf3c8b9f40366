"""The daily flow: one day's steps, and a range of days with a run of that flow for each."""

import gc
from collections import Counter, deque
from collections.abc import Sequence
from concurrent import futures
from contextvars import copy_context
from datetime import UTC, date, timedelta

from prefect import flow, runtime
from prefect.states import Completed, Failed, State
from prefect.utilities.annotations import quote

from flows.days import days_between
from flows.failures import ServiceError
from flows.services import MAX_PARALLEL_DAYS
from flows.session import Session, deployed_session
from flows.workers import ShowProgress, connect
from tasks.artifacts import progress_artifact, publish, publish_days
from tasks.credentials import without_credentials
from tasks.inputs import NotPublished, Unreachable, latest_published_day
from tasks.memory import release_memory
from tasks.planning import Outcome, Plan, outcome_of, settled
from tasks.steps import fetch, read, report, retrieve, write
from tasks.wording import remarks
from tomo_core.day.pipeline import analyse_day

# After an interruption, time for the days' threads to tell Prefect that their runs have ended.
_WIND_DOWN_S = 3.0
# How soon more days are taken in hand, once more workers are known.
_RESIZE_S = 2.0


def _run_name() -> str:
    return str(runtime.flow_run.parameters.get("day") or f"catch-up {_scheduled_day()}")


@flow(name="cosmic-tomo-daily", flow_run_name=_run_name, persist_result=False)
def daily(day: date | None = None, force: bool = False, replace: bool = False) -> State:
    """Process one UTC day. Without a day: the newest published, and recent ones missed or changed."""
    with deployed_session(force, replace) as session:
        return _process(day, session) if day else _catch_up(session)


def _take_steps(day: date, session: Session) -> Outcome:
    plan = session.plan(day)
    if not isinstance(plan, Plan):
        return plan
    plan.output.check_writable()
    session.cluster.start()
    progress = _progress(day, session)

    progress("fetching", 0.0)
    if outcome := fetch(plan):
        return outcome

    with connect(session, day, progress) as workers:
        readings = read(plan, workers)
        # An input that is read in place can have been lost only now.
        if outcome := settled(plan):
            return outcome
        result = retrieve(analyse_day(readings, workers), workers)
        del readings

        progress("writing", 0.95)
        with session.turn_to_write(day):
            record = write(plan, result, session.upcoming(day), session.settings.source)
        del result  # The worker can then let go of the rows.

        page = report(day, plan.output, workers)
    progress("done", 1.0)
    return Outcome(day, "done", record=record, report=page)


def _process(day: date, session: Session) -> State:
    """Take the day's steps, and tell the session and Prefect how they ended."""
    output = session.settings.output
    try:
        outcome = _take_steps(day, session)
    except ServiceError:
        raise  # No fault of this day, and no other day would fare better.
    except Exception as error:
        session.check_running()
        outcome = outcome_of(day, error, output)
    session.finish(outcome)
    if session.has_audience:
        # The day stands even if this step fails.
        publish(outcome, output, bool(session.days), return_state=True)
    if outcome.state == "skipped":
        return Completed(name="Skipped", message=f"{day} is done and unchanged.")
    if outcome.state == "done" and outcome.record and outcome.record.unusual:
        return Completed(name="Unusual", message=f"{day} is stored. {' '.join(remarks(outcome.record))}")
    return Completed() if outcome.succeeded else Failed(message=outcome.reason)


def _progress(day: date, session: Session) -> ShowProgress:
    show = progress_artifact(f"Progress of {day}", session.has_audience)

    def progress(step: str, fraction: float) -> None:
        session.observer.progress(day, step, fraction)
        show(fraction)

    return progress


def run_daily(day: date, session: Session) -> State:
    """A run of the daily flow within the session of a command or a range."""

    @flow(name=daily.name, description=daily.description, flow_run_name=_run_name, persist_result=False)
    def in_session(day: date, force: bool, replace: bool) -> State:
        return _process(day, session)

    return in_session(day, session.settings.force, session.request.replace, return_state=True)


def _catch_up(session: Session) -> State:
    try:
        newest = latest_published_day(session.settings, _scheduled_day())
    except (NotPublished, Unreachable) as error:
        return Failed(message=without_credentials(str(error)))
    if newest is None:
        return Failed(message=f"No recent day has occultations, up to {_scheduled_day()}.")
    days = days_between(newest - timedelta(days=session.settings.catch_up_days), newest)
    # A gap in the archive would otherwise fail every run for a month.
    return process_range(days, session, gaps_allowed=True)


def _scheduled_day() -> date:
    return runtime.flow_run.scheduled_start_time.astimezone(UTC).date()


def process_range(days: Sequence[date], session: Session, gaps_allowed: bool = False) -> State:
    """Run a subflow for each day that needs one. A failed day does not stop the rest."""
    session.days = days
    _run_in_order(days, session)
    session.settings.output.tidy()
    outcomes = [session.outcomes[day] for day in days]
    if session.has_audience:
        # The days stand even if this step fails. Prefect would walk through every record, unless quoted.
        publish_days(quote(outcomes), session.settings.output, return_state=True)
    states = Counter(outcome.state for outcome in outcomes)
    message = ", ".join(f"{count} {state}" for state, count in sorted(states.items()))
    is_failure = states["failed"] or (states["missing"] and not gaps_allowed)
    return Failed(message=message) if is_failure else Completed(message=message)


def _run_in_order(days: Sequence[date], session: Session) -> None:
    """Several days are in hand at once, so that fetching overlaps computing."""
    in_hand: dict[date, futures.Future[None]] = {}
    show = progress_artifact("Days finished", session.has_audience)
    pool = futures.ThreadPoolExecutor(MAX_PARALLEL_DAYS)  # It starts a thread only when none is idle.
    waiting = deque(days)
    try:
        while waiting or in_hand:
            while waiting and len(in_hand) < session.parallel_days:
                day = waiting.popleft()
                session.unwritten.add(day)
                # Prefect knows a subflow's parent from the context.
                in_hand[day] = pool.submit(copy_context().run, _run_if_needed, day, session)
            futures.wait(in_hand.values(), _RESIZE_S, return_when=futures.FIRST_COMPLETED)
            for day in [day for day, future in in_hand.items() if future.done()]:
                in_hand.pop(day).result()
            show(1 - (len(waiting) + len(in_hand)) / len(days))
    except BaseException:
        session.stopping.set()
        futures.wait(in_hand.values(), timeout=_WIND_DOWN_S)
        raise
    finally:
        pool.shutdown(wait=False)


def _run_if_needed(day: date, session: Session) -> None:
    try:
        plan = session.plan(day)
    except Exception as error:
        session.finish(outcome_of(day, error, session.settings.output))
        return
    # Thousands of days may be done already, and a run for each would bury those that matter.
    if isinstance(plan, Outcome) and plan.state != "failed":
        session.finish(plan)
        return
    state = run_daily(day, session)
    gc.collect()  # The collector counts objects, not bytes.
    release_memory()
    if day not in session.outcomes:
        state.result()  # Raises what kept the day from being tried.
