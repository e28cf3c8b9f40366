"""The steps that run on Dask workers. They get their data as arguments, and touch no file or store."""

import gc
from collections.abc import Mapping, Sequence
from datetime import date
from functools import cache

from prefect import get_run_logger

from tasks.parcel import Parcel, step
from tomo_core.context import DayContext
from tomo_core.day.ancillary import Ancillary, Files, read_ancillary
from tomo_core.day.modelling import Fitted, fit_model
from tomo_core.day.reading import Reading, Sounding, read_batch
from tomo_core.day.retrieving import Retrieved, retrieve_batch
from tomo_core.day.threads import one_blas_thread
from tomo_core.formats.files import InputFile, Kind, Rejection
from tomo_core.occultation import Occultation
from tomo_core.options import Options


@step
def read(batch: Parcel[Sequence[InputFile | Rejection]], options: Options) -> Parcel[Reading]:
    """Read, Abel-invert and flag a batch of occultation files."""
    _prepare_worker()
    reading = read_batch(batch.content, options)
    get_run_logger().info(
        "Read %d occultations, and rejected %d files", len(reading.soundings), len(reading.rejected)
    )
    return Parcel(reading)


@step
def ancillary(
    files: Parcel[Files], day: date, options: Options, absent: Mapping[Kind, str]
) -> Parcel[Ancillary]:
    """Read the indices, the VTEC map and the TIP counts."""
    _prepare_worker()
    result = read_ancillary(files.content, day, options, absent)
    for warning in result.warnings:
        get_run_logger().warning("%s", warning)
    return Parcel(result)


@step
def fit(name: str, soundings: Parcel[Sequence[Sounding]], context: Parcel[DayContext]) -> Parcel[Fitted]:
    """Fit one of the day's models."""
    _prepare_worker()
    fitted = fit_model(name, soundings.content, context.content)
    if fitted.model is None:
        get_run_logger().warning("No %s: %s", name, fitted.reason)
    else:
        get_run_logger().info("Fitted the %s to %d occultations", name, len(soundings.content))
    return Parcel(fitted)


@step
def retrieve(batch: Parcel[Sequence[Occultation]], context: Parcel[DayContext]) -> Parcel[Retrieved]:
    """Run every retrieval on a batch of occultations."""
    _prepare_worker()
    retrieved = retrieve_batch(batch.content, context.content)
    get_run_logger().info("Retrieved the profiles of %d occultations", len(batch.content))
    return Parcel(retrieved)


@cache
def _prepare_worker() -> None:
    one_blas_thread()
    # Or each full collection walks all that Prefect and numba have imported.
    gc.freeze()
