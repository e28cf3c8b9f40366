"""One chunk between its values and its file, by the codecs that `encoding` declares.

Going through a zarr array instead costs a millisecond and three changes of thread for each chunk.
"""

from typing import Any

import numpy as np
from numcodecs import Blosc, VLenUTF8, blosc

from tasks.store.generations import Metadata

blosc.use_threads = False  # as zarr has it: Blosc's own threads share one context

_SHUFFLES = {"noshuffle": Blosc.NOSHUFFLE, "shuffle": Blosc.SHUFFLE, "bitshuffle": Blosc.BITSHUFFLE}
_LENGTH_IN_HEADER = slice(12, 16)


class ChunkCodec:
    """For the array with this metadata. Text is held as Python strings."""

    def __init__(self, array: Metadata) -> None:
        self.shape = tuple(array["chunk_grid"]["configuration"]["chunk_shape"])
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
