"""A copy of some of an output folder's files, which stands in for the folder on a worker."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Any, TypeVar

from tasks.store.folder import Files
from tasks.store.snapshot import Snapshot

_Result = TypeVar("_Result")


class NotCopied(Exception):
    """An excerpt was asked what it does not know. Its arguments are the method's name and the paths."""


@dataclass(eq=False, repr=False)
class Excerpt:
    """The `Files` of `source`, which keeps every answer. Pickling leaves `source` behind.

    The copy then knows which files do not exist, and raises `NotCopied` for any that was never sought. So
    whatever is worked out from it is what the folder itself would have given.
    """

    url: str
    source: Files | None
    _contents: dict[str, bytes | None] = field(default_factory=dict)
    _listings: dict[tuple[str, str], list[str]] = field(default_factory=dict)

    @classmethod
    def of(cls, source: Files) -> "Excerpt":
        return cls(source.url, source)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"source": None}

    def read(self, paths: Sequence[str]) -> dict[str, bytes]:
        if new := [path for path in paths if path not in self._contents and not self._is_unlisted(path)]:
            if self.source is None:
                raise NotCopied("read", new)
            self._contents |= dict.fromkeys(new) | self.source.read(new)
        return {path: content for path in paths if (content := self._contents.get(path)) is not None}

    def _is_unlisted(self, path: str) -> bool:
        listings = (self._listings.get(("files", str(folder))) for folder in PurePosixPath(path).parents)
        return any(path not in files for files in listings if files is not None)

    def names(self, path: str) -> list[str]:
        return self._listing("names", path)

    def files(self, path: str) -> list[str]:
        return self._listing("files", path)

    def _listing(self, method: str, path: str) -> list[str]:
        if (method, path) not in self._listings:
            if self.source is None:
                raise NotCopied(method, path)
            self._listings[method, path] = sorted(getattr(self.source, method)(path))
        return self._listings[method, path]

    def zarr_store(self, path: str) -> Any:
        from tasks.store.opening import FilesStore

        return FilesStore(self, path)

    def is_current(self) -> bool:
        """Whether the source would still give the same answers."""
        assert self.source
        now = Excerpt.of(self.source)
        now.read(list(self._contents))
        listings = {key: now._listing(*key) for key in self._listings}
        return now._contents == self._contents and listings == self._listings

    def completed_for(self, attempt: Callable[["Excerpt"], _Result | NotCopied]) -> _Result:
        """The answer of `attempt`, which is repeated with whatever it says it lacked."""
        while isinstance(answer := attempt(self), NotCopied):
            method, paths = answer.args
            getattr(self, method)(paths)
        return answer


def copy_rows(store: Snapshot, rows: Collection[int]) -> None:
    """Have the excerpt that `store` was read from copy the chunks of these rows, and the axes."""
    paths = []
    for name in store.arrays:
        array = store.array(name)
        wanted = rows if name in store.row_arrays else range(array.shape[0] if array.shape else 1)
        size = array.block_rows if array.shape else 1
        paths += [path for number in {row // size for row in wanted} for path in array.block_paths(number)]
    store.folder.read(paths)
