"""Work in batches, and a bounded number of them under way at once."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

from tomo_core.formats.files import InputFile, Rejection

_Item = TypeVar("_Item")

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
