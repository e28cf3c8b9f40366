"""Chunk files, decoded and encoded by zarr in memory, so that only the folder decides when they land."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import zarr
from zarr.core.buffer import cpu
from zarr.storage import MemoryStore, StorePath

from tasks.store.encoding import Metadata
from tasks.store.folder import Folder
from tasks.store.store_error import explained


@dataclass(frozen=True)
class StoredArray:
    """One array as it was last committed. A block is the chunks that share a run of rows."""

    folder: Folder
    path: str
    metadata: Metadata
    blank: bool = False  # not committed yet, so whatever files it has are a dead writer's

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.metadata["shape"])

    def take(self, rows: np.ndarray) -> np.ndarray:
        """The values of committed `rows`, which are sorted and not empty."""
        blocks = self._by_block(rows)
        return np.concatenate([self._load(number, self.shape)[1][offsets] for number, _, offsets in blocks])

    def whole(self) -> np.ndarray:
        return self.take(np.arange(self.shape[0])) if self.shape else self._load(0, ())[1]

    def updated(
        self, shape: Sequence[int], places: Sequence[np.ndarray], values: np.ndarray | None, fresh: np.ndarray
    ) -> dict[str, bytes | None]:
        """The files that change when the array grows to `shape` and takes `values`.

        `places` gives the indices along each dimension. Rows marked `fresh` lose all earlier values.
        Without `values`, the places are blanked.
        """
        changes, fill = self._beyond_labels(shape), self._array({}, shape).fill_value
        for number, chosen, offsets in self._by_block(places[0]):
            before, block = self._load(number, shape)
            block[offsets[fresh[chosen]]] = fill
            block[_outer((offsets, *places[1:]), block.shape)] = fill if values is None else values[chosen]
            after = self._encoded(number, block)
            committed = set(self._paths(number, self.shape))
            for path in self._paths(number, shape):
                if path not in committed or before.get(path) != after.get(path):
                    changes[path] = after.get(path)
        return changes

    def replaced(self, values: np.ndarray) -> dict[str, bytes | None]:
        """The files of a small array that has no rows."""
        chunks: dict[str, Any] = {}
        self._array(chunks, values.shape, one_block=False)[...] = values
        return {f"{self.path}/{key}": chunk.to_bytes() for key, chunk in chunks.items()}

    @property
    def _chunk_shape(self) -> list[int]:
        return self.metadata["chunk_grid"]["configuration"]["chunk_shape"]

    def _by_block(self, rows: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        numbers, offsets = np.divmod(rows, self._chunk_shape[0])
        for number in np.unique(numbers):
            yield int(number), numbers == number, offsets[numbers == number]

    def _paths(self, number: int, shape: Sequence[int]) -> dict[str, str]:
        """The files of a block within `shape`, each with its key in an array of that block alone."""
        if not shape:
            return {f"{self.path}/c": "c"}
        if number * self._chunk_shape[0] >= shape[0]:
            return {}
        counts = [math.ceil(size / chunk) for size, chunk in zip(shape, self._chunk_shape, strict=True)]
        tails = ["".join(f"/{i}" for i in index) for index in itertools.product(*map(range, counts[1:]))]
        return {f"{self.path}/c/{number}{tail}": f"c/0{tail}" for tail in tails}

    def _load(self, number: int, shape: Sequence[int]) -> tuple[dict[str, bytes], np.ndarray]:
        """A block's files and values. What a dead writer left beyond the committed shape reads as fill."""
        keys = self._paths(number, self.shape)
        files = {} if self.blank else self.folder.read(list(keys))
        array = self._array({keys[path]: cpu.Buffer.from_bytes(files[path]) for path in files}, shape)
        with explained(f"decode a damaged chunk of {self.folder.url}/{self.path}", RuntimeError, ValueError):
            block = np.asarray(array[...])
        if shape:
            block[max(self.shape[0] - number * self._chunk_shape[0], 0) :] = array.fill_value
        return files, block

    def _encoded(self, number: int, block: np.ndarray) -> dict[str, bytes]:
        """The files of a block. A chunk that holds only fill has none."""
        chunks: dict[str, Any] = {}
        self._array(chunks, block.shape)[...] = block
        prefix = f"{self.path}/c/{number}"
        return {prefix + key.removeprefix("c/0"): chunk.to_bytes() for key, chunk in chunks.items()}

    def _beyond_labels(self, shape: Sequence[int]) -> dict[str, bytes | None]:
        """Deletes what a dead writer may have left, for any row, in the place of a new label."""
        if tuple(shape[1:]) == self.shape[1:]:
            return {}
        blocks = range(math.ceil(self.shape[0] / self._chunk_shape[0]))
        return dict.fromkeys(
            path for n in blocks for path in self._paths(n, shape).keys() - self._paths(n, self.shape).keys()
        )

    def _array(self, chunks: dict[str, Any], shape: Sequence[int], one_block: bool = True) -> zarr.Array:
        extent = [*self._chunk_shape[:1], *shape[1:]] if one_block else list(shape)
        return zarr.Array.from_dict(StorePath(MemoryStore(chunks)), self.metadata | {"shape": extent})


def _outer(places: Sequence[np.ndarray], shape: Sequence[int]) -> tuple[np.ndarray, ...]:
    """An outer index that leaves out trailing whole dimensions, which numpy then copies far faster."""
    places = list(places)
    while len(places) > 1 and np.array_equal(places[-1], np.arange(shape[len(places) - 1])):
        places.pop()
    return np.ix_(*places)
