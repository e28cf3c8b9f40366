"""How a command ends early: by bad usage, by the failure of a service, or by Ctrl-C and SIGTERM."""

import signal
from types import FrameType

from tomo_core.errors import CosmicTomoError

# Signals are remembered, since a library can turn the KeyboardInterrupt into an error of its own.
_received: list[int] = []


class UsageError(CosmicTomoError):
    """An argument or a setting is wrong. The exit status is 2."""


class ServiceError(CosmicTomoError):
    """The Prefect server or the Dask cluster cannot be started or used."""


def watch_signals() -> None:
    """Make SIGTERM wind down as Ctrl-C does. A Ctrl-C that the shell has us ignore stays ignored."""
    signal.signal(signal.SIGTERM, _interrupt)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)


def first_signal() -> int | None:
    """The number of the signal that asked this process to end, if one has."""
    return _received[0] if _received else None


def _interrupt(number: int, frame: FrameType | None) -> None:
    _received.append(number)
    raise KeyboardInterrupt
