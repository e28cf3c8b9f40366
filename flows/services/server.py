"""The Prefect server that the flows report to. Enter `prefect_server` before Prefect is imported.

Run as a module this is our own server, given the descriptor of its socket, and its kind: `embedded`,
`backfill` or `serve`.
"""

import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urljoin

import certifi
import httpx

from flows.failures import ServiceError
from flows.services import lasting_objects
from flows.services.child import START_TIMEOUT_S, Child, serve_parent
from flows.services.history import LOGIN, Note, history_fault, kept_login, new_login, noted
from flows.services.prefect_internals import drop_reports, flush_reports, server_app, wait_for_events
from tasks.credentials import redact
from tasks.temporary import TemporaryFolder

logger = logging.getLogger(__name__)

_NO_TELEMETRY = {
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "DO_NOT_TRACK": "1",
}
_LOGGING = {
    "PREFECT_LOGGING_EXTRA_LOGGERS": "tasks,flows",
    "PREFECT_LOGGING_TO_API_WHEN_MISSING_FLOW": "ignore",
}
_FOR_ONE_COMMAND = {
    "PREFECT_CLIENT_CSRF_SUPPORT_ENABLED": "false",
    "PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
}
# A backfill's server records runs, tasks, logs and artifacts. Their events would be most of the history.
_LEFT_TO_SERVE = (
    *("EVENT_PERSISTER", "TRIGGERS", "SCHEDULER", "LATE_RUNS", "PAUSE_EXPIRATIONS"),
    *("FOREMAN", "REPOSSESSOR", "CANCELLATION_CLEANUP", "CLEANUP_RECONCILER"),
)
_KINDS = {
    # Nobody can look at the server of a single day, so it does no more than it must.
    "embedded": _FOR_ONE_COMMAND
    | {
        "PREFECT_LOGGING_TO_API_ENABLED": "false",
        # It is either there or dead, so a minute of retries for each request would gain nothing.
        "PREFECT_CLIENT_MAX_RETRIES": "2",
        "PREFECT_SERVER_UI_ENABLED": "false",
    },
    "backfill": _FOR_ONE_COMMAND
    | {f"PREFECT_SERVER_SERVICES_{name}_ENABLED": "false" for name in _LEFT_TO_SERVE}
    # A transaction for each state of each task would not keep up with a large cluster.
    | {"PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200"},
    "serve": {},
}
_LOGIN_VARIABLE = "PREFECT_SERVER_API_AUTH_STRING"
_WATCH_S = 1.0
_RECORDING_S = 6.0
_UI_TIMEOUT_S = 10.0


def users_server() -> str | None:
    """The address of the user's own server, if there is one."""
    return os.environ.get("PREFECT_API_URL") or None


def set_prefect_defaults() -> None:
    """No telemetry, and our loggers in the UI, unless the user says otherwise. Call it before the import."""
    os.environ.update(_NO_TELEMETRY | _LOGGING | os.environ)


class Server:
    """A server that may still be starting.

    Attributes:
        login: what its UI asks for, if we chose that, and `login_file` where it is kept.
    """

    def __init__(self, child: Child | None = None, serving: Note | None = None) -> None:
        self._child, self._serving = child, serving
        self.login: str | None = None
        self.login_file: Path | None = None

    def ui(self) -> str:
        """The address of Prefect's current UI. Links under the server's plain address open the old one."""
        root = os.environ["PREFECT_API_URL"].rstrip("/").removesuffix("/api")
        try:
            answer = httpx.get(f"{root}/ui-settings", timeout=_UI_TIMEOUT_S).raise_for_status()
            if path := answer.json().get("v2_base_url"):
                # Runs make their links from it.
                os.environ.setdefault("PREFECT_UI_URL", urljoin(redact(root), f"{path.rstrip('/')}/"))
        except (httpx.HTTPError, ValueError) as error:
            logger.info("The server does not say where its UI is (%s).", type(error).__name__)
        return redact(os.environ.get("PREFECT_UI_URL", root))

    def wait(self) -> None:
        """Return when it answers."""
        from prefect import get_client

        try:
            with get_client(sync_client=True, httpx_settings={"timeout": START_TIMEOUT_S}) as client:
                client.hello()
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            if self._child:
                raise self._child.failure() from None
            raise self.lost(error) from None

    def lost(self, error: httpx.HTTPError | httpx.InvalidURL) -> ServiceError:
        """Give the server up after a request has failed. Returns what to say."""
        drop_reports()
        if self._child:
            return self._child.failure("died" if self.has_died else f"failed ({type(error).__name__})")
        cause = error.response.status_code if isinstance(error, httpx.HTTPStatusError) else error
        if self._serving:
            return ServiceError(
                f"The Prefect server of `serve` at {self._serving.api_url} cannot be used ({cause}). "
                "Run the command again."
            )
        return ServiceError(
            f"The Prefect server at {redact(users_server() or '')} cannot be used ({cause}). "
            "Start it, or unset PREFECT_API_URL to run without one."
        )

    @property
    def has_died(self) -> bool:
        """Whether it is our own, and has ended."""
        return bool(self._child and self._child.has_ended())

    @contextmanager
    def watched(self) -> Iterator[None]:
        """If our own server dies, the block is interrupted, and its end raises ServiceError."""
        left = threading.Event()
        # As Ctrl-C would, but by a signal that is not remembered as the user's wish.
        signal.signal(signal.SIGUSR1, signal.default_int_handler)

        def watch() -> None:
            while not left.wait(_WATCH_S):
                if self.has_died:
                    drop_reports()
                    os.kill(os.getpid(), signal.SIGUSR1)
                    return

        def is_news(record: logging.LogRecord) -> bool:
            """Prefect logs a traceback for each connection that the server's death has cut."""
            return not (record.exc_info and self._child and self._child.has_ended(_WATCH_S))

        for handler in logging.root.handlers:
            handler.addFilter(is_news)
        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            left.set()
            if self._child and self.has_died:
                raise self._child.failure("died") from None


@contextmanager
def prefect_server(kind: str = "embedded", home: Path | None = None, port: int = 0) -> Iterator[Server]:
    """The user's server if PREFECT_API_URL names one, or else our own on loopback.

    Args:
        kind: an `embedded` server leaves nothing. That of a `backfill` has a UI behind a login, and keeps
            its history in `home` if it can. That of `serve` must, and has a scheduler too.
    """
    set_prefect_defaults()
    with ExitStack() as stack:
        server = Server() if users_server() else _own_server(kind, home, port, stack)
        stack.callback(flush_reports)
        yield server


@contextmanager
def served(note: Note) -> Iterator[Server]:
    """The server of a `serve` that runs on this machine."""
    with TemporaryFolder() as folder:
        _set_own_environment(folder, folder, note.login)
        os.environ["PREFECT_API_URL"] = note.api_url
        try:
            yield Server(serving=note)
        finally:
            flush_reports()


def _own_server(kind: str, home: Path | None, port: int, stack: ExitStack) -> Server:
    if home and (fault := history_fault(home)):
        if kind == "serve":
            raise ServiceError(f"The history of runs cannot be kept: {fault}. Set `server_home`.")
        logger.warning("The history of this run is not kept, as %s. Set `server_home`.", fault)
        home = None
    # Listening comes first: the address is known at once, and requests wait in the queue.
    with _listening(port, may_move=kind == "backfill") as listener:
        api_url = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
        server = Server(child := Child("The Prefect server"))
        login = new_login() if kind == "embedded" else os.environ.get(_LOGIN_VARIABLE)
        if kind == "backfill" and not login:
            server.login = login = kept_login(home or child.folder)
            server.login_file = (home or child.folder) / LOGIN
        if home:
            stack.enter_context(noted(home, Note(kind, api_url, login)))
        _set_own_environment(home or child.folder, child.folder, login)
        os.environ.update(_KINDS[kind])
        child.start(
            __name__, str(listener.fileno()), kind, environment=os.environ, descriptors=[listener.fileno()]
        )
        stack.callback(child.stop)
    os.environ["PREFECT_API_URL"] = api_url
    return server


def _listening(port: int, may_move: bool) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        fault = f"port {port} cannot be used ({os.strerror(error.errno) if error.errno else error})"
    if not (port and may_move):
        raise ServiceError(f"The Prefect server did not start: {fault}. Choose another with --port.")
    logger.warning("The UI takes a free port, as %s.", fault)
    return _listening(0, may_move=False)


def _set_own_environment(home: Path, private: Path, login: str | None) -> None:
    """Everything that would otherwise come from the user's Prefect profile, or from files in the folder."""
    bypassed = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    for name in [name for name in os.environ if name.startswith("PREFECT_")]:
        del os.environ[name]
    os.environ |= {
        **_NO_TELEMETRY,
        **_LOGGING,
        **({_LOGIN_VARIABLE: login, "PREFECT_API_AUTH_STRING": login} if login else {}),
        "PREFECT_API_SSL_CERT_FILE": one_certificate(private),
        "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",  # `server_app` sees to it.
        "PREFECT_HOME": str(home),
        "PREFECT_PROFILES_PATH": str(home / "profiles.toml"),
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
        "PREFECT_SERVER_UI_API_URL": "/api",
        # Or any web page that the user visits could start runs.
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": "",
        "no_proxy": ",".join(filter(None, [bypassed, "127.0.0.1"])),
    }


def one_certificate(folder: Path) -> str:
    """Our server speaks plain HTTP, yet each client would spend 0.2 s on loading all trusted certificates."""
    path = folder / "certificate.pem"
    path.write_text("".join(certifi.contents().partition("-----END CERTIFICATE-----\n")[:2]))
    return str(path)


class _Serving:
    """In the child."""

    def __init__(self, listener: socket.socket, embedded: bool) -> None:
        self._listener, self._embedded = listener, embedded
        self._server: Any = None
        self._ended = threading.Event()

    def run(self) -> None:
        os.umask(0o077)  # Or the history could be read without the login.
        with lasting_objects():
            import uvicorn

            app = server_app(self._embedded)
        # The lifespan holds the background services, which poll, and whose work nobody would see in one day.
        lifespan: Any = "off" if self._embedded else "on"
        config = uvicorn.Config(app, log_level="warning", lifespan=lifespan, timeout_graceful_shutdown=1)
        self._server = uvicorn.Server(config)
        self._server.run([self._listener])
        self._ended.set()
        raise RuntimeError("the server stopped")

    def stop(self) -> None:
        """SQLite commits each change as it is made, but the latest states of tasks wait in memory."""
        if self._server and self._server.started and not self._embedded:
            wait_for_events(_RECORDING_S)
            self._server.should_exit = True
            self._ended.wait(_RECORDING_S)


if __name__ == "__main__":
    serving = _Serving(socket.socket(fileno=int(sys.argv[1])), sys.argv[2] == "embedded")
    serve_parent(serving.run, serving.stop)
