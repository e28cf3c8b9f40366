"""A run's progress bar in Prefect's UI."""

from collections.abc import Callable
from typing import cast
from uuid import UUID

from prefect.artifacts import create_progress_artifact, update_progress_artifact

from flows.session import Session


def progress_artifact(description: str, session: Session) -> Callable[[float], None]:
    """A function that takes the fraction done. It tells the server of whole percents only."""
    if not session.has_audience:
        return lambda fraction: None
    artifact, shown = cast(UUID, create_progress_artifact(0, description=description)), 0

    def show(fraction: float) -> None:
        nonlocal shown
        if int(100 * fraction) > shown:
            shown = int(100 * fraction)
            update_progress_artifact(artifact, shown)

    return show
