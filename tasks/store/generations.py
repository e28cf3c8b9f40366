"""Three sets of file names for a store's rows, so that a store can be rewritten beside itself.

Zarr lets an array's metadata say how its chunk files are named. A rewrite saves its chunks and its index
under the next set of names, where no reader looks, and the commit switches all arrays to them at once.
"""

from collections.abc import Sequence
from typing import Any

Metadata = dict[str, Any]
"""The content of a zarr.json."""

# Zarr's name for the rule, what its keys start with, and what parts them: c/4/0, c.4.0 and 4.0.
_NAMINGS = (("default", ("c",), "/"), ("default", ("c",), "."), ("v2", (), "."))
_INDEX_FOLDERS = ("rows", "rows-1", "rows-2")


def following(generation: int) -> int:
    return (generation + 1) % len(_NAMINGS)


def in_generation(array: Metadata, generation: int) -> Metadata:
    name, _, separator = _NAMINGS[generation]
    return array | {"chunk_key_encoding": {"name": name, "configuration": {"separator": separator}}}


def generation_of(array: Metadata) -> int:
    encoding = array["chunk_key_encoding"]
    rules = [(name, separator) for name, _, separator in _NAMINGS]
    return rules.index((encoding["name"], encoding["configuration"]["separator"]))


def chunk_key(generation: int, index: Sequence[int]) -> str:
    _, start, separator = _NAMINGS[generation]
    return separator.join([*start, *map(str, index)])


def index_folder(generation: int) -> str:
    return _INDEX_FOLDERS[generation]


def generation_of_file(path: str) -> int | None:
    """By a path within an array's folder. None for what is neither a chunk nor an index."""
    first = path.partition("/")[0]
    if first in _INDEX_FOLDERS:
        return _INDEX_FOLDERS.index(first)
    if first == "c" or first.startswith("c."):
        return 0 if first == "c" else 1
    return 2 if first.replace(".", "").isdigit() else None
