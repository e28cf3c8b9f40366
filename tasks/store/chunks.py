"""An array's chunk files, made in memory, so that only the folder decides when they land.

Going through a zarr array instead costs a millisecond and three changes of thread for each chunk.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numcodecs import Blosc, VLenUTF8, blosc

from tasks.store.folder import DamagedStore, Files
from tasks.store.row_table import Metadata, chunk_key, chunk_shape, generation_of

blosc.use_threads = False  # as zarr has it: Blosc's own threads share one context

_SHUFFLES = {"noshuffle": Blosc.NOSHUFFLE, "shuffle": Blosc.SHUFFLE, "bitshuffle": Blosc.BITSHUFFLE}
_LENGTH_IN_HEADER = slice(12, 16)
THREADS = 4

_Region = tuple[slice, ...]


class ChunkCodec:
    """For the array with this metadata. Text is held as Python strings."""

    def __init__(self, array: Metadata) -> None:
        self.shape = tuple(chunk_shape(array))
        self._is_text = array["data_type"] == "string"
        self.dtype = np.dtype(object) if self._is_text else np.dtype(array["data_type"]).newbyteorder("<")
        self.fill: Any = array["fill_value"] if self._is_text else self.dtype.type(array["fill_value"])
        settings = array["codecs"][-1]["configuration"]
        self._blosc = Blosc(settings["cname"], settings["clevel"], _SHUFFLES[settings["shuffle"]])

    def is_written(self, values: np.ndarray) -> np.ndarray:
        return ~np.isnan(values) if self.dtype.kind == "f" else values != self.fill

    def encode(self, values: np.ndarray) -> bytes | None:
        """None for a chunk that holds only fill, which needs no file."""
        if not self.is_written(values).any():
            return None
        if values.shape != self.shape:  # a chunk that is wider than the grid
            whole = np.full(self.shape, self.fill, self.dtype)
            whole[tuple(map(slice, values.shape))] = values
            values = whole
        values = np.ascontiguousarray(values, self.dtype)
        return bytes(self._blosc.encode(VLenUTF8().encode(values) if self._is_text else values))

    def decode(self, content: bytes) -> np.ndarray:
        """Raises ValueError or RuntimeError for a damaged chunk."""
        # Blosc trusts its header, and would read past the end of a file that is cut short.
        if not content or int.from_bytes(content[_LENGTH_IN_HEADER], "little") != len(content):
            raise ValueError("its length is not the one in its header")
        plain = self._blosc.decode(content)
        values = VLenUTF8().decode(plain) if self._is_text else np.frombuffer(plain, self.dtype)
        return values.reshape(self.shape)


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

    def take(self, rows: np.ndarray) -> np.ndarray:
        """The values of committed `rows`."""
        values = np.empty((rows.size, *self.shape[1:]), self.codec.dtype)
        for number, chosen, offsets in self._by_block(rows):
            values[chosen] = self._load(number, self.shape)[1][offsets]
        return values

    def whole(self) -> np.ndarray:
        return self.take(np.arange(self.shape[0])) if self.shape else self._load(0, ())[1]

    def updated(
        self,
        shape: Sequence[int],
        places: Sequence[np.ndarray],
        values: np.ndarray | None,
        fresh: np.ndarray,
        spared: np.ndarray | None = None,
    ) -> dict[str, bytes | None]:
        """The files that change when the array grows to `shape` and takes `values`.

        `places` gives the indices along each dimension. Rows marked `fresh` lose all earlier values.
        Without `values`, the places are blanked. The places marked `spared` stay as they are.
        """
        changes, fill = self._beyond_labels(shape), self.codec.fill

        def changed(number: int, chosen: np.ndarray, offsets: np.ndarray) -> dict[str, bytes | None]:
            before, block = self._load(number, shape)
            block[offsets[fresh[chosen]]] = fill
            cells = _outer((offsets, *places[1:]), block.shape)
            given = fill if values is None else values[chosen]
            block[cells] = given if spared is None else np.where(spared[chosen], block[cells], given)
            committed, regions = self._chunks(number, self.shape), self._chunks(number, shape)
            after = {path: self.codec.encode(block[region]) for path, region in regions.items()}
            return {
                path: new for path, new in after.items() if path not in committed or before.get(path) != new
            }

        blocks = list(self._by_block(places[0]))
        # Compressing is most of a write, and runs without the interpreter's lock.
        with ThreadPoolExecutor(THREADS) as pool:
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

    def _load(self, number: int, shape: Sequence[int]) -> tuple[dict[str, bytes], np.ndarray]:
        """A block's files and values. What a dead writer left beyond the committed shape reads as fill."""
        regions, block = self._chunks(number, self.shape), self._empty_block(shape)
        files = {} if self.blank else self.folder.read(list(regions))
        for path, content in files.items():
            try:
                within_grid = tuple(map(slice, np.shape(block[regions[path]])))
                block[regions[path]] = self.codec.decode(content)[within_grid]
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
