"""Failures of the output folder, in a user's words."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from tomo_core.errors import CosmicTomoError


class StoreError(CosmicTomoError):
    """The output cannot be read or written, or refuses what it was given."""


class DamagedStore(StoreError):
    """A file of a store is lost, or does not decode."""


@contextmanager
def explained(action: str, *other_failures: type[Exception]) -> Iterator[None]:
    """Turn the system's failures into a StoreError that starts "Cannot <action>"."""
    failures: tuple[type[Exception], ...] = (OSError, *other_failures)
    try:
        yield
    except failures as error:
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
            cause = "the disk is full. What was stored before is intact: free some space and run again"
        else:
            cause = str(error) or type(error).__name__
        raise StoreError(f"Cannot {action}: {cause}") from error
