"""Every use of a part of Prefect that it does not promise to keep. Its upper bound is set for these."""

import asyncio
import sys
import time
from typing import Any

from filelock import FileLock

_FLUSH_TIMEOUT_S = 10.0
_POLL_S = 0.05


def server_app(embedded: bool) -> Any:
    """The server as an ASGI application.

    `prefect server start` would take several seconds longer, and cannot be handed a port that is open.
    """
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings

    if embedded:
        asyncio.run(_create_tables())
        return create_app(ephemeral=True, webserver_only=True)
    with FileLock(get_current_settings().home / "migration.lock"):  # Two servers may start together.
        asyncio.run(_migrate())
    return create_app()


async def _migrate() -> None:
    from prefect.server.database import provide_database_interface

    database = provide_database_interface()
    await database.create_db()
    await (await database.engine()).dispose()


async def _create_tables() -> None:
    """A database that is never upgraded can skip Prefect's migrations, which take four seconds."""
    from prefect.server.database import provide_database_interface
    from sqlalchemy.schema import CreateIndex, CreateTable

    database = provide_database_interface()
    engine = await database.engine()
    async with engine.begin() as connection:
        for table in database.Base.metadata.tables.values():
            await connection.execute(CreateTable(table))
            for index in table.indexes:
                await connection.execute(CreateIndex(index, if_not_exists=True))
    await engine.dispose()


def wait_for_events(timeout_s: float) -> None:
    """In the server: until its services have taken the events that it has received."""
    from prefect.server.utilities.messaging.memory import Topic

    queues = [each._queue for each in Topic.by_name("events")._subscriptions]
    deadline = time.monotonic() + timeout_s
    while not all(each.empty() for each in queues) and time.monotonic() < deadline:
        time.sleep(_POLL_S)


def flush_reports() -> None:
    """Send this process's waiting logs and events, which hold up its exit once the server has gone."""
    if "prefect" not in sys.modules:
        return
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    for worker in (EventsWorker, APILogWorker):
        worker.drain_all(timeout=_FLUSH_TIMEOUT_S)


def drop_reports() -> None:
    """The server is lost. Prefect would still try each waiting event for seconds, before the process ends."""
    from prefect.events.worker import EventsWorker

    async def dropped(worker: object, event: object) -> None: ...

    EventsWorker._handle = dropped  # type: ignore[method-assign, assignment]
