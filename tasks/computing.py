"""The task that runs the day's steps on Dask workers. It gets its data as arguments, and touches no store."""

import gc
from collections.abc import Callable
from functools import cache
from typing import Any

from prefect import get_run_logger

from tasks.parcel import Parcel, step
from tomo_core.day.ancillary import Ancillary
from tomo_core.day.faults import tracebacks
from tomo_core.day.models import Fitted
from tomo_core.day.reading import Reading
from tomo_core.day.retrieving import Retrieved
from tomo_core.day.threads import one_blas_thread


@step
def compute(function: Parcel[Callable[..., Any]], batch: Parcel[Any], shared: Parcel[Any]) -> Parcel[Any]:
    """One step of a day, or one batch of a step. Both `batch` and `shared` hold tuples of arguments."""
    _prepare_worker()
    result = function.content(*batch.opened(), *shared.content)
    _log(result)
    return Parcel(result)


def _log(result: object) -> None:
    logger = get_run_logger()
    for text in tracebacks(result.faults if isinstance(result, Reading | Retrieved) else ()):
        logger.error("%s", text)
    match result:
        case Reading():
            read, rejected = len(result.soundings), len(result.rejected)
            logger.info("Read %d occultations, and rejected %d files", read, rejected)
        case Ancillary():
            for warning in result.warnings:
                logger.warning("%s", warning)
        case Fitted(model=None):
            logger.warning("No model: %s", result.reason)
        case Retrieved():
            count = result.datasets["profiles"].sizes["occultation"]
            logger.info("Retrieved the profiles of %d occultations", count)


@cache
def _prepare_worker() -> None:
    one_blas_thread()
    # Or each full collection walks all that Prefect and numba have imported.
    gc.freeze()
