"""A range of days on one cluster. Several are in hand at once, so that fetching overlaps computing."""

from collections import Counter, deque
from collections.abc import Sequence
from concurrent import futures
from contextvars import copy_context
from datetime import date

from prefect import Flow
from prefect.states import Completed, Failed, State

from flows.progress import progress_artifact
from flows.services import release_memory
from flows.session import Session
from tasks.artifacts import publish_days
from tasks.outcome import Outcome, outcome_of

# After an interruption, time for the days' threads to tell Prefect that their runs have ended.
_WIND_DOWN_S = 3.0


def process_range(days: Sequence[date], session: Session, daily: Flow, gaps_allowed: bool = False) -> State:
    """Run `daily` as a subflow for each day that needs it. A failed day does not stop the rest."""
    session.days = days
    _run_in_order(days, session, daily)
    session.settings.output.tidy()
    outcomes = [session.outcomes[day] for day in days]
    if session.has_audience:
        publish_days(outcomes)
    states = Counter(outcome.state for outcome in outcomes)
    message = ", ".join(f"{count} {state}" for state, count in sorted(states.items()))
    is_failure = states["failed"] or (states["missing"] and not gaps_allowed)
    return Failed(message=message) if is_failure else Completed(message=message)


def _run_in_order(days: Sequence[date], session: Session, daily: Flow) -> None:
    in_hand: dict[date, futures.Future[None]] = {}
    show = progress_artifact("Days finished", session)
    pool = futures.ThreadPoolExecutor(session.settings.parallel_days)
    waiting = deque(days)
    try:
        while waiting or in_hand:
            while waiting and len(in_hand) < session.settings.parallel_days:
                day = waiting.popleft()
                session.unwritten.add(day)
                in_hand[day] = pool.submit(copy_context().run, _run_day, day, session, daily)
            futures.wait(in_hand.values(), return_when=futures.FIRST_COMPLETED)
            for day in [day for day, future in in_hand.items() if future.done()]:
                in_hand.pop(day).result()
            show(1 - (len(waiting) + len(in_hand)) / len(days))
    except BaseException:
        session.stopping.set()
        futures.wait(in_hand.values(), timeout=_WIND_DOWN_S)
        raise
    finally:
        pool.shutdown(wait=False)


def _run_day(day: date, session: Session, daily: Flow) -> None:
    try:
        plan = session.plan(day)
    except Exception as error:
        session.finish(outcome_of(day, error, session.settings.output))
        return
    # Thousands of days may be done already, and a run for each would bury those that matter.
    if isinstance(plan, Outcome) and plan.state != "failed":
        session.finish(plan)
        return
    state = daily(day, session.settings.force, session.request.replace, return_state=True)
    release_memory()
    if day not in session.outcomes:
        state.result()  # Raises what kept the day from being tried.
