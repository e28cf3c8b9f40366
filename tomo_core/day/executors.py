"""What runs the day's steps. The commands bring two more executors: forked processes, and Prefect on Dask."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from tomo_core.day.batches import split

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

    def split(self, items: Sequence[_Item]) -> list[Sequence[_Item]]:
        """Batches that suit this executor. No result depends on them."""
        return split(items, self.batch_size)
