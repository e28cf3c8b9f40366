"""The daily flow.

fetch -> read (batches) -> analysis, layer model -> retrieve (batches) -> write -> report -> publish
"""

from datetime import UTC, date, timedelta

from prefect import flow, runtime
from prefect.states import Completed, Failed, State

from flows.dask_executor import OnDask, ShowProgress
from flows.days import days_between
from flows.failures import ServiceError
from flows.progress import progress_artifact
from flows.ranges import process_range
from flows.reporting import report_day
from flows.session import Session, flow_session
from flows.workers import connect
from tasks.artifacts import publish
from tasks.credentials import without_credentials
from tasks.inputs import NotPublished, Unreachable, latest_published_day
from tasks.outcome import Outcome, outcome_of
from tasks.parcel import Parcel
from tasks.planning import Plan, settled
from tasks.transfers import fetch, write
from tasks.wording import remarks


def _run_name() -> str:
    return str(runtime.flow_run.parameters.get("day") or f"catch-up {_scheduled_day()}")


@flow(name="cosmic-tomo-daily", flow_run_name=_run_name, persist_result=False)
def daily(day: date | None = None, force: bool = False, replace: bool = False) -> State:
    """Process one UTC day. Without a day: the newest published, and recent ones missed or changed."""
    with flow_session(force, replace) as session:
        return _one_day(day, session) if day else _catch_up(session)


def _one_day(day: date, session: Session) -> State:
    output = session.settings.output
    try:
        plan = session.plan(day)
        outcome = _process(plan, session) if isinstance(plan, Plan) else plan
    except ServiceError:
        raise  # No fault of this day, and no other day would fare better.
    except Exception as error:
        session.check_running()
        outcome = outcome_of(day, error, output)
    session.finish(outcome)
    if session.has_audience:
        publish(Parcel(outcome), output, return_state=True)  # The day stands even if this step fails.
    if outcome.state == "skipped":
        return Completed(name="Skipped", message=f"{day} is done and unchanged.")
    if outcome.state == "done" and outcome.record and outcome.record.unusual:
        return Completed(name="Unusual", message=f"{day} is stored. {' '.join(remarks(outcome.record))}")
    return Completed() if outcome.succeeded else Failed(message=outcome.reason)


def _process(plan: Plan, session: Session) -> Outcome:
    progress = _progress(plan.day, session)
    plan.output.check_writable()
    session.cluster.start()
    progress("fetching", 0.0)
    if outcome := fetch(Parcel(plan)):
        return outcome
    with connect(session, plan.day) as workers:
        result = plan.window.process(OnDask(workers, progress))
    # An input that is read in place can have been lost only now.
    if plan.inputs.unreachable and (outcome := settled(plan)):
        return outcome
    progress("writing", 0.95)
    with session.turn_to_write(plan.day):
        record = write(Parcel(plan), Parcel(result), Parcel(session.upcoming(plan.day))).content
    report = report_day(plan.day, session)
    progress("done", 1.0)
    return Outcome(plan.day, "done", record=record, report=report)


def _progress(day: date, session: Session) -> ShowProgress:
    show = progress_artifact(f"Progress of {day}", session)

    def progress(step: str, fraction: float) -> None:
        session.observer.progress(day, step, fraction)
        show(fraction)

    return progress


def _catch_up(session: Session) -> State:
    try:
        newest = latest_published_day(session.settings, _scheduled_day())
    except (NotPublished, Unreachable) as error:
        return Failed(message=without_credentials(str(error)))
    if newest is None:
        return Failed(message=f"No recent day has occultations, up to {_scheduled_day()}.")
    days = days_between(newest - timedelta(days=session.settings.catch_up_days), newest)
    # A gap in the archive would otherwise fail every run for a month.
    return process_range(days, session, daily, gaps_allowed=True)


def _scheduled_day() -> date:
    return runtime.flow_run.scheduled_start_time.astimezone(UTC).date()
