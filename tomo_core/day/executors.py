"""What runs the day's steps, and in which batches. The commands add executors for processes and for Dask."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib import import_module
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from tomo_core.formats.files import InputFile, Rejection


def one_blas_thread(with_scipy: bool = True) -> threadpool_limits:
    """Takes effect at once, and lasts unless it is used in a `with` statement.

    With more threads BLAS sums in another order, which the analysis amplifies to 0.1% of NmF2.
    """
    if with_scipy:
        # scipy brings a BLAS of its own, and only a loaded one can be limited.
        import_module("scipy.linalg")
    return threadpool_limits(1)


_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Executor:
    """Runs each step in turn, in this process. `step` names it for the progress shown to the user.

    Another executor may run a step elsewhere, so its function and arguments must pickle.
    """

    batch_size = 125

    def submit(self, step: str, function: Callable[..., _Result], *arguments: Any) -> Callable[[], _Result]:
        """Start `function(*arguments)`. Calling the answer waits for its result."""
        return lambda: function(*arguments)

    def map(
        self, step: str, function: Callable[[Any, Any], _Result], batches: Iterable[Any], shared: Any
    ) -> Iterator[_Result]:
        """`function(batch, shared)` for each batch, in order."""
        return (function(batch, shared) for batch in batches)

    def map_and_keep(
        self, step: str, function: Callable[[Any, Any], Any], batches: Sequence[Any], shared: Any
    ) -> list[Any]:
        """As `map`, but the results stay where they are made. They serve only as a step's last arguments."""
        return list(self.map(step, function, batches, shared))

    def keep(
        self, step: str, function: Callable[..., tuple[_Result, Any]], *arguments: Any
    ) -> tuple[_Result, Any]:
        """`function(*arguments)`, of which the second part stays where it is made."""
        return function(*arguments)

    @property
    def width(self) -> int:
        """How many steps it can run at once."""
        return 1

    def split(self, items: Sequence[_Item]) -> list[Sequence[_Item]]:
        """Batches that suit this executor. No result depends on them."""
        return split(items, self.batch_size)


_BATCH_BYTES = 16 * 2**20


def split(items: Sequence[_Item], size: int) -> list[Sequence[_Item]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def file_batches(files: Iterable[InputFile | Rejection], most: int) -> Iterator[list[InputFile | Rejection]]:
    """Batches of a stream of files, bounded in number and in bytes."""
    batch: list[InputFile | Rejection] = []
    size = 0
    for file in files:
        batch.append(file)
        size += len(file.content) if isinstance(file, InputFile) else 0
        if len(batch) >= most or size >= _BATCH_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def drawn_ahead(items: Iterable[_Item], count: int) -> Iterator[_Item]:
    """Each item once `count` more have been drawn. Where drawing submits work, that much stays under way."""
    pending: deque[_Item] = deque()
    for item in items:
        pending.append(item)
        if len(pending) > count:
            yield pending.popleft()
    while pending:
        yield pending.popleft()
