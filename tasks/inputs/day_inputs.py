"""A day's inputs once they are found: what there is, what is missing, and their content."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date

from tasks.inputs.cache import digest
from tasks.inputs.items import Cached, InPlace, Item
from tasks.inputs.outages import NotPublished, Unreachable
from tomo_core.day.choice import rank
from tomo_core.day.folders import is_passed_over
from tomo_core.formats.files import OCCULTATION_KINDS, InputFile, Kind, Rejection
from tomo_core.formats.names import identify


@dataclass
class DayInputs:
    """The files of one day. Tarballs are downloaded only when they are needed.

    A kind whose download fails moves from `kinds` and `fingerprints` to `missing`, so look at
    those again after `download` or `read`. Losing the last kind of occultations raises.
    """

    day: date
    missing: dict[Kind, str] = field(default_factory=dict)
    unreachable: set[Kind] = field(default_factory=set)
    _items: dict[Kind, list[Item]] = field(default_factory=dict, repr=False)

    @property
    def kinds(self) -> set[Kind]:
        """The kinds that are present."""
        return set(self._items)

    @property
    def fingerprints(self) -> dict[str, str]:
        """A hash for each kind present but the indices, which changes when that kind's files do."""
        return {
            kind.value: digest(*sorted(f"{item.name} {item.version}" for item in items))
            for kind, items in sorted(self._items.items())
            if kind is not Kind.INDICES
        }

    @property
    def best_map(self) -> Item | None:
        return next(iter(self._items.get(Kind.IONEX, [])), None)

    def add(self, kind: Kind, items: list[Item]) -> None:
        """Take in the files of one kind."""
        self._items[kind] = sorted(items, key=lambda item: rank(kind, item.name))

    def include(self, other: "DayInputs") -> None:
        """Take in what a search for other kinds found and missed."""
        self._items = self._items | other._items
        self.missing |= other.missing
        self.unreachable |= other.unreachable

    def lose(self, kind: Kind, error: NotPublished | Unreachable) -> None:
        """Record that a kind cannot be had."""
        self._items.pop(kind, None)
        if isinstance(error, Unreachable):
            self.unreachable.add(kind)
        self.missing[kind] = f"{'unreachable' if kind in self.unreachable else 'not found'}: {error}"

    def require_occultations(self) -> None:
        """Raise if occultations were wanted and there are none."""
        lost = [kind for kind in OCCULTATION_KINDS if kind in self.missing]
        if not lost or self.kinds.intersection(OCCULTATION_KINDS):
            return
        if doubtful := [kind for kind in lost if kind in self.unreachable]:
            raise Unreachable(f"The occultations of {self.day} are {self.missing[doubtful[0]]}")
        cause = self.missing[lost[0]].partition(": ")[2]
        raise NotPublished(f"The occultations of {self.day} are not published: {cause}")

    def download(self, kinds: Iterable[Kind] = Kind) -> None:
        """Bring these kinds into the cache, where they stay until `close` or this object's end."""
        for kind in sorted(self.kinds.intersection(kinds)):
            self._download(kind)

    def read(self, kinds: Iterable[Kind]) -> Iterator[InputFile | Rejection]:
        """Stream the decompressed files of these kinds: by kind, then by name, but maps best first."""
        wanted = set(kinds)
        return self.read_part(wanted, wanted, set())

    def read_part(
        self, kinds: Collection[Kind], wanted: set[Kind], seen: set[str]
    ) -> Iterator[InputFile | Rejection]:
        """Whatever is `wanted` in the items of these kinds.

        A tarball of several kinds is an item of each, so `seen` gathers the addresses that have been read.
        """
        for kind in (kind for kind in Kind if kind in kinds):
            self._download(kind)
            try:
                for item in self._items.get(kind, []):
                    if not isinstance(item, InPlace) or item.address not in seen:
                        yield from item.read(lambda name: _may_be(name, wanted))
                    if isinstance(item, InPlace):
                        seen.add(item.address)
            except (NotPublished, Unreachable) as error:
                if kind in OCCULTATION_KINDS:  # Part of a day must not pass for all of it.
                    raise Unreachable(f"The occultations of {self.day} are unreachable: {error}") from None
                self.lose(kind, error)

    def close(self) -> None:
        """Let the cache evict this day's files."""
        for items in self._items.values():
            for item in items:
                if isinstance(item, Cached):
                    item.cache.release()

    def _download(self, kind: Kind) -> None:
        try:
            for item in self._items.get(kind, []):
                item.download()
        except (NotPublished, Unreachable) as error:
            self.lose(kind, error)
        self.require_occultations()


def _may_be(name: str, kinds: set[Kind]) -> bool:
    """A member whose name tells nothing is known by its content, later."""
    named = identify(name)
    return named.kind in kinds if named else not is_passed_over(name)
