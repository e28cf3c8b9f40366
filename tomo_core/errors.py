"""The failures that users are told about in plain words, without a traceback."""


class CosmicTomoError(Exception):
    """A failure whose message says what went wrong and what to do."""


class InputError(CosmicTomoError, ValueError):
    """An input file or dataset cannot be used. The message says why."""


class OtherDays(InputError):
    """A sound file that does not cover the day."""


class NotRetrievable(CosmicTomoError):
    """A retrieval has no answer for one occultation.

    The message is a fixed phrase without numbers, because the day's summary counts equal messages.
    """
