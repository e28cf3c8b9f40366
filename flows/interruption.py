"""Ctrl-C and SIGTERM, remembered: a library can turn the KeyboardInterrupt into an error of its own."""

import signal
from types import FrameType

_received: list[int] = []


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
