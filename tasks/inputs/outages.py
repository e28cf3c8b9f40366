"""Why an input could not be had, and how long a request waits before that is concluded."""

from typing import NamedTuple

from tasks.inputs.input_settings import InputSettings
from tomo_core.errors import CosmicTomoError


class NotPublished(CosmicTomoError):
    """The archive or source answered, and does not hold the input."""


class NoSuchSource(NotPublished):
    """A source does not exist, so no day can be found in it."""


class Unreachable(CosmicTomoError):
    """The archive or source gave no usable answer, so the input may well exist."""


class Interrupted(Unreachable):
    """A failure that another attempt may cure, after `wait_s` if the server named a time."""

    def __init__(self, message: str, wait_s: float = 0.0) -> None:
        super().__init__(message)
        self.wait_s = wait_s


class NoContact(Interrupted):
    """The host cannot be reached or stays silent, as when it is down or a firewall is in the way."""


class RateLimited(Interrupted):
    """The host has been asked too often."""


class Damaged(Interrupted):
    """A transfer ended normally, but what came is not a whole file of the expected kind."""


class LoginNeeded(Unreachable):
    """The host wants a login, and the user has none for it."""


class Forbidden(LoginNeeded):
    """HTTP 403 to a request without a login. Some hosts mean a rate limit by it."""


# A firewall that drops a connection looks like a slow host. Two blocked mirrors must not cost 20 s.
MIN_CONTACT_S = 5.0
# Of `timeout_s`, so that raising it for a slow link makes all waits longer.
_CONTACT_SHARE = 1 / 6


class Timeouts(NamedTuple):
    """Seconds of silence: `contact_s` while connecting, or on FTP until data flow; `silence_s` afterwards."""

    contact_s: float
    silence_s: float


def contact_allowance_s(settings: InputSettings) -> float:
    """The time in which a host that can be done without must start to answer, retries included."""
    return max(MIN_CONTACT_S, _CONTACT_SHARE * settings.timeout_s)


def timeouts_for(settings: InputSettings, hurried: bool) -> Timeouts:
    """Those of one attempt."""
    contact_s = min(settings.timeout_s, contact_allowance_s(settings)) if hurried else settings.timeout_s
    return Timeouts(contact_s, settings.timeout_s)
