"""Waiting for the folder's lock: aloud, and not for ever."""

import logging
import time
from collections.abc import Callable

from tasks.store.store_error import StoreError

logger = logging.getLogger(__name__)

POLL_SECONDS = 0.25
REMINDER_SECONDS = 60.0
# A day's write takes seconds, and the rewrite of a whole mission's store on S3 a fraction of this.
PATIENCE_SECONDS = 2 * 3600.0


def wait_for_lock(take: Callable[[], bool], url: str) -> None:
    """Call `take` until it succeeds."""
    start, reminders = time.monotonic(), 0
    while not take():
        waited = time.monotonic() - start
        if waited > PATIENCE_SECONDS:
            raise StoreError(
                f"Another run has kept the lock on {url} for {waited / 60:.0f} minutes. "
                "Stop that run if it hangs, and run again."
            )
        if waited >= reminders * REMINDER_SECONDS:
            so_far = f" ({waited / 60:.0f} min so far)" if reminders else ""
            logger.warning("Waiting for another run to finish writing to %s%s", url, so_far)
            reminders += 1
        time.sleep(POLL_SECONDS)
