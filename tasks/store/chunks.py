"""An array's chunk files, made in memory, so that only the folder decides when they land."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tasks.store.codec import ChunkCodec
from tasks.store.folder import Files
from tasks.store.generations import Metadata, chunk_key, generation_of
from tasks.store.store_error import DamagedStore

_Region = tuple[slice, ...]
_THREADS = 4


@dataclass(frozen=True)
class StoredArray:
    """One array as it was last committed. A block is the chunks that share a run of rows.

    Attributes:
        blank: the array is not committed yet, so whatever files it has are a dead writer's.
        on_damage: if given, a chunk that does not decode reads as fill, and this is told its path and rows.
    """

    folder: Files
    path: str
    metadata: Metadata
    blank: bool = False
    on_damage: Callable[[str, range], None] | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.metadata["shape"])

    @cached_property
    def codec(self) -> ChunkCodec:
        return ChunkCodec(self.metadata)

    @property
    def block_rows(self) -> int:
        return self.codec.shape[0]

    def take(self, rows: np.ndarray, levels: np.ndarray | None = None) -> np.ndarray:
        """The values of committed `rows`; with `levels`, only at those indices of the last axis."""
        shape = self.shape if levels is None else (*self.shape[:-1], levels.size)
        values = np.empty((rows.size, *shape[1:]), self.codec.dtype)
        for number, chosen, offsets in self._by_block(rows):
            values[chosen] = self._load(number, shape, levels)[1][offsets]
        return values

    def whole(self) -> np.ndarray:
        return self.take(np.arange(self.shape[0])) if self.shape else self._load(0, ())[1]

    def updated(
        self, shape: Sequence[int], places: Sequence[np.ndarray], values: np.ndarray | None, fresh: np.ndarray
    ) -> dict[str, bytes | None]:
        """The files that change when the array grows to `shape` and takes `values`.

        `places` gives the indices along each dimension. Rows marked `fresh` lose all earlier values.
        Without `values`, the places are blanked.
        """
        changes, fill = self._beyond_labels(shape), self.codec.fill

        def changed(number: int, chosen: np.ndarray, offsets: np.ndarray) -> dict[str, bytes | None]:
            before, block = self._load(number, shape)
            block[offsets[fresh[chosen]]] = fill
            block[_outer((offsets, *places[1:]), block.shape)] = fill if values is None else values[chosen]
            committed, regions = self._chunks(number, self.shape), self._chunks(number, shape)
            after = {path: self.codec.encode(block[region]) for path, region in regions.items()}
            return {
                path: new for path, new in after.items() if path not in committed or before.get(path) != new
            }

        blocks = list(self._by_block(places[0]))
        # Compressing is most of a write, and runs without the interpreter's lock.
        with ThreadPoolExecutor(_THREADS) as pool:
            for files in (pool.map if len(blocks) > 1 else map)(lambda block: changed(*block), blocks):
                changes |= files
        return changes

    def replaced(self, values: np.ndarray) -> dict[str, bytes | None]:
        """The files of a small array that has no rows."""
        if not values.shape:
            return dict.fromkeys(self._chunks(0, ()), self.codec.encode(values))
        files: dict[str, bytes | None] = {}
        for number, chosen, offsets in self._by_block(np.arange(len(values))):
            files |= self.block_files(number, offsets, values[chosen])
        return files

    def block_paths(self, number: int) -> list[str]:
        """Where a block's files lie, if it has them."""
        return list(self._chunks(number, self.shape))

    def block_files(self, number: int, offsets: np.ndarray, values: np.ndarray) -> dict[str, bytes | None]:
        """The files of a block that holds `values` at `offsets`, and fill elsewhere."""
        shape = ((number + 1) * self.block_rows, *values.shape[1:])
        block = self._empty_block(shape)
        block[offsets] = values
        return {path: self.codec.encode(block[part]) for path, part in self._chunks(number, shape).items()}

    def _by_block(self, rows: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        numbers, offsets = np.divmod(rows, self.block_rows)
        for number in np.unique(numbers):
            chosen = numbers == number
            yield int(number), chosen, offsets[chosen]

    def _chunks(self, number: int, shape: Sequence[int]) -> dict[str, _Region]:
        """The files of a block within `shape`, each with its part of the block.

        Along every axis but the rows, a chunk holds one label or the whole grid.
        """
        if not shape:
            return {f"{self.path}/c": ()}
        if number * self.block_rows >= shape[0]:
            return {}
        sizes, generation = self.codec.shape[1:], generation_of(self.metadata)
        counts = [math.ceil(length / size) for length, size in zip(shape[1:], sizes, strict=True)]
        return {
            f"{self.path}/{chunk_key(generation, (number, *index))}": (
                slice(None),
                *(slice(each * size, (each + 1) * size) for each, size in zip(index, sizes, strict=True)),
            )
            for index in itertools.product(*map(range, counts))
        }

    def _empty_block(self, shape: Sequence[int]) -> np.ndarray:
        return np.full((*self.codec.shape[:1], *shape[1:]), self.codec.fill, self.codec.dtype)

    def _load(
        self, number: int, shape: Sequence[int], levels: np.ndarray | None = None
    ) -> tuple[dict[str, bytes], np.ndarray]:
        """A block's files and values. What a dead writer left beyond the committed shape reads as fill."""
        regions, block = self._chunks(number, self.shape), self._empty_block(shape)
        files = {} if self.blank else self.folder.read(list(regions))
        for path, content in files.items():
            try:
                chunk = self.codec.decode(content)
                block[regions[path]] = chunk if levels is None else chunk.take(levels, axis=-1)
            except (RuntimeError, ValueError) as error:
                self._report(path, number, error)
        if shape:
            block[max(self.shape[0] - number * self.block_rows, 0) :] = self.codec.fill
        return files, block

    def _report(self, path: str, number: int, error: Exception) -> None:
        if self.on_damage is None:
            raise DamagedStore(
                f"Cannot decode a damaged chunk of {self.folder.url}/{path} "
                "(see `cosmic-tomo status --verify`)"
            ) from error
        self.on_damage(path, range(self.shape[0])[number * self.block_rows :][: self.block_rows])

    def _beyond_labels(self, shape: Sequence[int]) -> dict[str, bytes | None]:
        """Deletes what a dead writer may have left, for any row, in the place of a new label."""
        if tuple(shape[1:]) == self.shape[1:]:
            return {}
        blocks = range(math.ceil(self.shape[0] / self.block_rows))
        return dict.fromkeys(
            path
            for n in blocks
            for path in self._chunks(n, shape).keys() - self._chunks(n, self.shape).keys()
        )


def _outer(places: Sequence[np.ndarray], shape: Sequence[int]) -> tuple[np.ndarray, ...]:
    """An outer index that leaves out trailing whole dimensions, which numpy then copies far faster."""
    places = list(places)
    while len(places) > 1 and np.array_equal(places[-1], np.arange(shape[len(places) - 1])):
        places.pop()
    return np.ix_(*places)
