"""A write that is planned in several steps, each of which sees the ones before."""

from collections.abc import Iterable, Sequence

from tasks.store.folder import Files, Stage


class Draft:
    """The `Files` of a folder as they will be once `stages` are written."""

    def __init__(self, folder: Files) -> None:
        self.stages: list[Stage] = []
        self._folder = folder
        self._changed: dict[str, bytes | None] = {}

    @property
    def url(self) -> str:
        return self._folder.url

    def add(self, stages: Iterable[Stage]) -> None:
        for stage in stages:
            self.stages.append(stage)
            self._changed |= stage

    def read(self, paths: Sequence[str]) -> dict[str, bytes]:
        planned = {path: content for path in paths if (content := self._changed.get(path)) is not None}
        return self._folder.read([path for path in paths if path not in self._changed]) | planned

    def names(self, path: str) -> list[str]:
        planned = (each.removeprefix(f"{path}/").partition("/")[0] for each in self._planned_under(path))
        return list({*self._folder.names(path), *planned})

    def files(self, path: str) -> list[str]:
        unchanged = [each for each in self._folder.files(path) if each not in self._changed]
        return unchanged + self._planned_under(path)

    def _planned_under(self, path: str) -> list[str]:
        planned = (each for each, content in self._changed.items() if content is not None)
        return [each for each in planned if each.startswith(f"{path}/")]
