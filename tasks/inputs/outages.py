"""Why an input could not be had."""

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
