"""How long a request waits."""

from typing import NamedTuple

from tasks.inputs.input_settings import InputSettings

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
