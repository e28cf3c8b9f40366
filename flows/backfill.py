"""The backfill flow."""

from datetime import date

from prefect import flow
from prefect.states import State

from flows.daily import daily
from flows.days import days_between
from flows.ranges import process_range
from flows.session import Session, flow_session


@flow(name="cosmic-tomo-backfill", flow_run_name="{first} to {last}", persist_result=False)
def backfill(first: date, last: date, force: bool = False, replace: bool = False) -> State:
    """Process the days from `first` to `last` that are missing or changed."""
    with flow_session(force, replace) as session:
        return _all_days(first, last, session)


def _all_days(first: date, last: date, session: Session) -> State:
    # Prefect sends each task a copy of the flow's own function with all that it names, so that stays small.
    session.settings.output.check_writable()
    session.plan(first)  # A mistyped source fails here, once.
    return process_range(days_between(first, last), session, daily)
