"""What a Dask worker runs. It needs only its arguments, touches no store, and knows nothing of Prefect."""

import gc
import logging
import os
import pickle
import platform
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray

# For the processes that are forked once this module is imported.
from tasks import joining  # noqa: F401
from tasks.inputs import parcels  # noqa: F401
from tasks.memory import release_memory
from tomo_core.day.ancillary import Ancillary
from tomo_core.day.executors import one_blas_thread
from tomo_core.day.faults import tracebacks
from tomo_core.day.models import Fitted
from tomo_core.day.reading import Reading
from tomo_core.day.retrieving import Retrieved

logger = logging.getLogger(__name__)

Packed = NDArray[np.uint8]
# The batches of a step share what their common argument works out on first use. Only the latest is kept.
_unpacked: dict[str, Any] = {}


def pack(value: Any) -> Packed:
    """One buffer, which Dask passes on whole. Its scheduler would unpickle each of a day's 20,000 arrays."""
    return np.frombuffer(pickle.dumps(value, protocol=5), np.uint8)


def unpack(packed: Packed | bytes) -> Any:
    return pickle.loads(packed if isinstance(packed, bytes) else packed.data)


def hold(packed: Packed) -> tuple[str, Packed]:
    """The argument that the batches of a step share, under a name of its own."""
    return uuid4().hex, packed


@dataclass(frozen=True, eq=False, repr=False)
class Kept:
    """A `value` that stays on the workers for later steps. The flow reads only the packed `note`."""

    value: Any
    note: Packed

    def __sizeof__(self) -> int:
        """By which Dask chooses between moving the value and moving the work."""
        buffers: list[pickle.PickleBuffer] = []
        rest = pickle.dumps(self.value, protocol=5, buffer_callback=buffers.append)
        return len(rest) + sum(memoryview(each).nbytes for each in buffers)


_Input = tuple[str, Packed] | Kept


def compute(call: Packed, *inputs: _Input) -> Packed:
    """Call a packed function with its arguments and held or kept `inputs`. Gives the result and the log."""
    return pack(_called(call, inputs))


def compute_and_keep(call: Packed, *inputs: _Input) -> Kept:
    """As `compute`. The note is nothing but the log."""
    result, log = _called(call, inputs)
    return Kept(result, pack((None, log)))


def compute_and_keep_part(call: Packed, *inputs: _Input) -> Kept:
    """The function gives two parts. The first goes into the note, with the log."""
    (told, kept), log = _called(call, inputs)
    return Kept(kept, pack((told, log)))


def note_of(key: str, dask_worker: Any) -> bytes:
    """For `Client.run`, which is answered at once. A task would wait for the worker to be free."""
    return bytes(dask_worker.data[key].note.data)


def _called(call: Packed, inputs: Sequence[_Input]) -> tuple[Any, list[tuple[int, str]]]:
    _prepare_worker()
    release_memory()
    start = time.perf_counter()
    with _kept_log() as log:
        function, arguments = unpack(call)
        result = function(
            *arguments, *(each.value if isinstance(each, Kept) else _shared(*each) for each in inputs)
        )
        _describe(result)
        logger.info(
            "Took %.1f s in process %d on %s", time.perf_counter() - start, os.getpid(), platform.node()
        )
    del arguments
    release_memory()
    return result, log


def _shared(name: str, packed: Packed) -> Any:
    if (value := _unpacked.get(name)) is None:
        _unpacked.clear()
        value = _unpacked[name] = unpack(packed)
    return value


class _Log(logging.Handler):
    """Keeps the level and text of what the thread that made it logs."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[tuple[int, str]] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self.lines.append((record.levelno, self.format(record)))


@contextmanager
def _kept_log() -> Iterator[list[tuple[int, str]]]:
    log = _Log()
    logging.root.addHandler(log)
    try:
        yield log.lines
    finally:
        logging.root.removeHandler(log)


def _describe(result: object) -> None:
    if isinstance(result, tuple) and result and isinstance(result[0], Reading):  # with the other inputs
        result = result[0]
    for text in tracebacks(result.faults if isinstance(result, Reading | Retrieved) else ()):
        logger.error("%s", text)
    match result:
        case Reading():
            read, rejected = len(result.entries), len(result.rejected)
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
    logger.setLevel(logging.INFO)
    logging.captureWarnings(True)
    gc.freeze()  # Or each full collection walks all that numba has imported.
