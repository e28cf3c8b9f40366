"""The backfill flow. Deployments that Prefect has stored name this module."""

from datetime import date

from prefect import flow
from prefect.states import State

from flows.daily import process_range
from flows.days import days_between
from flows.session import Session, deployed_session

_RUN_NAME = "{first} to {last}"


@flow(name="cosmic-tomo-backfill", flow_run_name=_RUN_NAME, persist_result=False)
def backfill(first: date, last: date, force: bool = False, replace: bool = False) -> State:
    """Process the days from `first` to `last` that are missing or changed."""
    with deployed_session(force, replace) as session:
        session.settings.output.check_writable()
        session.plan(first)  # A mistyped source fails here, once.
        return process_range(days_between(first, last), session)


def run_backfill(first: date, last: date, session: Session) -> State:
    """A run of the backfill flow within the session of a command."""

    @flow(name=backfill.name, description=backfill.description, flow_run_name=_RUN_NAME, persist_result=False)
    def in_session(first: date, last: date, force: bool, replace: bool) -> State:
        return process_range(days_between(first, last), session)

    return in_session(first, last, session.settings.force, session.request.replace, return_state=True)
