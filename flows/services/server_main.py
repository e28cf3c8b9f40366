"""The Prefect server's process. Its arguments are the port, and `embedded` or `lasting`."""

import asyncio
import socket
import sys

from flows.services import lasting_objects
from flows.services.child import announce, serve_parent


def _serve(port: int, embedded: bool) -> None:
    # Listening comes first: the parent learns the address at once, and its requests wait in the queue.
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise OSError(f"port {port} cannot be used ({error.strerror}). Choose another with --port.") from None
    announce(f"http://127.0.0.1:{listener.getsockname()[1]}")

    with lasting_objects():
        import uvicorn
        from prefect.server.api.server import create_app

        if embedded:
            asyncio.run(_create_tables())
        app = create_app(ephemeral=embedded, webserver_only=embedded)
    # The lifespan holds the background services, which poll, and whose work nobody would see in one command.
    config = uvicorn.Config(app, log_level="warning", lifespan="off" if embedded else "on")
    uvicorn.Server(config).run([listener])
    raise RuntimeError("the server stopped")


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


if __name__ == "__main__":
    # SQLite commits each change as it is made, so there is nothing to do on the way out.
    serve_parent(lambda: _serve(int(sys.argv[1]), sys.argv[2] == "embedded"), stop=lambda: None)
