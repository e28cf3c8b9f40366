"""The Prefect server that the flows report to. Enter one of these before Prefect is imported."""

import os
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import certifi
import httpx

from flows.failures import ServiceError
from flows.services.child import START_TIMEOUT_S, Child
from tasks.credentials import redact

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
# Nobody can look at a server that lasts for one command, so it does no more than it must.
_EMBEDDED = {
    "PREFECT_LOGGING_TO_API_ENABLED": "false",
    "PREFECT_CLIENT_CSRF_SUPPORT_ENABLED": "false",
    "PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED": "false",
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    "PREFECT_SERVER_UI_ENABLED": "false",
}
_FLUSH_TIMEOUT_S = 10.0
_MAIN = "flows.services.server_main"


def users_server() -> str | None:
    """The address of the user's own server, if there is one."""
    return os.environ.get("PREFECT_API_URL") or None


def set_prefect_defaults() -> None:
    """No telemetry, and our loggers in the UI, unless the user says otherwise. Call it before the import."""
    os.environ.update(_NO_TELEMETRY | _LOGGING | os.environ)


class Server:
    """A server that may still be starting."""

    def __init__(self, child: Child | None = None) -> None:
        self._child = child

    def wait(self) -> None:
        """Return when it answers."""
        from prefect import get_client

        try:
            with get_client(sync_client=True, httpx_settings={"timeout": START_TIMEOUT_S}) as client:
                client.hello()
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            if self._child:
                raise self._child.failure() from None
            cause = error.response.status_code if isinstance(error, httpx.HTTPStatusError) else error
            raise ServiceError(
                f"The Prefect server at {redact(users_server() or '')} cannot be used ({cause}). "
                "Start it, or unset PREFECT_API_URL to run without one."
            ) from None


@contextmanager
def prefect_server(has_local_workers: bool, home: Path | None = None, port: int = 0) -> Iterator[Server]:
    """The user's server if PREFECT_API_URL names one, or else our own on loopback.

    With `home` ours has a UI and a scheduler, and keeps its history there. Without, it leaves nothing.
    """
    set_prefect_defaults()
    if users_server():
        try:
            yield Server()
        finally:
            flush_reports()
        return
    child = Child("The Prefect server")
    for name in [name for name in os.environ if name.startswith("PREFECT_")]:
        del os.environ[name]
    os.environ.update(_own_environment(home or child.folder) | ({} if home else _embedded_environment()))
    if has_local_workers:  # Prefect hands its settings to the workers, and others would lack the file.
        os.environ["PREFECT_API_SSL_CERT_FILE"] = one_certificate(child.folder)
    child.start(_MAIN, str(port), "lasting" if home else "embedded", environment=os.environ)
    try:
        os.environ["PREFECT_API_URL"] = f"{child.read_address()}/api"
        yield Server(child)
    finally:
        try:
            flush_reports()
        finally:
            child.stop()


def flush_reports() -> None:
    """Send this process's waiting logs and events, which hold up its exit once the server has gone."""
    if "prefect.events.worker" not in sys.modules:
        return
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    for worker in (EventsWorker, APILogWorker):
        worker.drain_all(timeout=_FLUSH_TIMEOUT_S)


def _own_environment(home: Path) -> dict[str, str]:
    """Everything that would otherwise come from the user's Prefect profile, or from files in the folder."""
    bypassed = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    return {
        **_NO_TELEMETRY,
        **_LOGGING,
        "PREFECT_HOME": str(home),
        "PREFECT_PROFILES_PATH": str(home / "profiles.toml"),
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
        "PREFECT_SERVER_UI_API_URL": "/api",
        # Or any web page that the user visits could start runs.
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": "",
        "no_proxy": ",".join(filter(None, [bypassed, "127.0.0.1"])),
    }


def one_certificate(folder: Path) -> str:
    """Our server speaks plain HTTP, yet each task would spend 0.2 s on loading all trusted certificates."""
    path = folder / "certificate.pem"
    path.write_text("".join(certifi.contents().partition("-----END CERTIFICATE-----\n")[:2]))
    return str(path)


def _embedded_environment() -> dict[str, str]:
    login = f"cosmic-tomo:{secrets.token_hex()}"
    return _EMBEDDED | {"PREFECT_SERVER_API_AUTH_STRING": login, "PREFECT_API_AUTH_STRING": login}
