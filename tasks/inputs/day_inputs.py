"""Finding a day's inputs: what there is, what is missing, and their content."""

import logging
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path

from tasks.credentials import redact
from tasks.inputs import archives, sources
from tasks.inputs.cache import Cache, digest
from tasks.inputs.input_settings import InputSettings
from tasks.inputs.items import Cached, InPlace, Item
from tasks.inputs.missions import MISSIONS, Part, missions_of, part_of
from tasks.inputs.outages import NotPublished, Unreachable
from tasks.inputs.sources import Span, describe
from tomo_core.day.choice import rank
from tomo_core.day.folders import may_be
from tomo_core.formats.files import OCCULTATION_KINDS, InputFile, Kind, Rejection

logger = logging.getLogger(__name__)


@dataclass
class DayInputs:
    """The files of one day. Tarballs are downloaded only when they are needed.

    A part whose download fails moves from `fingerprints` to `missing` or `outages`, so look at
    those again after `download` or `read`. Losing the last of the occultations raises.
    """

    day: date
    denied: list[str] = field(default_factory=list)  # As in `Survey`.
    outages: dict[Part, str] = field(default_factory=dict)  # The parts that are unreachable, and why.
    _lost: dict[Part, str] = field(default_factory=dict, repr=False)  # Those, and the ones not found.
    _items: dict[Part, list[Item]] = field(default_factory=dict, repr=False)

    @property
    def kinds(self) -> set[Kind]:
        """The kinds that are present."""
        return {part.kind for part in self._items}

    @property
    def missing(self) -> dict[Kind, str]:
        """The kinds that were sought and that no mission gave, each with a reason: an outage, if any."""
        reasons = [*self.outages.items(), *self._lost.items()]
        return {part.kind: why for part, why in reversed(reasons) if part.kind not in self.kinds}

    @property
    def unreachable(self) -> set[Kind]:
        """The kinds that an outage withholds, whole or in part."""
        return {part.kind for part in self.outages}

    @property
    def fingerprints(self) -> dict[str, str]:
        """A hash for each part present but the indices, which changes when that part's files do."""
        return {
            str(part): digest(*sorted(f"{item.name} {item.version}" for item in items))
            for part, items in sorted(self._items.items())
            if part.kind is not Kind.INDICES
        }

    def _parts(self, kind: Kind) -> list[Part]:
        """Those of this kind that are present."""
        return sorted(part for part in self._items if part.kind is kind)

    @property
    def best_map(self) -> Item | None:
        return next(iter(self._items.get(Part(Kind.IONEX), [])), None)

    @property
    def unopened(self) -> list[InPlace]:
        """The files that were found, and will be rejected since they cannot be opened."""
        items = (item for of_kind in self._items.values() for item in of_kind)
        return [item for item in items if isinstance(item, InPlace) and item.obstacle]

    def add(self, part: Part, items: list[Item]) -> None:
        """Take in the files of one part."""
        self._items[part] = sorted(items, key=lambda item: rank(part.kind, item.name))

    def include(self, other: "DayInputs") -> None:
        """Take in what a search for other kinds found and missed."""
        self._items = self._items | other._items
        self._lost = self._lost | other._lost
        self.outages = self.outages | other.outages
        self.denied += other.denied

    def lose(self, part: Part, error: NotPublished | Unreachable) -> None:
        """Record that a part cannot be had."""
        self._items.pop(part, None)
        if isinstance(error, Unreachable):
            self._lost[part] = self.outages[part] = f"unreachable: {error}"
        else:
            self._lost[part] = f"not found: {error}"

    def require_occultations(self) -> None:
        """Raise if occultations were wanted and there are none."""
        lost = [part for kind in OCCULTATION_KINDS for part in self._lost if part.kind is kind]
        if not lost or self.kinds.intersection(OCCULTATION_KINDS):
            return
        if doubtful := [part for part in lost if part in self.outages]:
            raise Unreachable(f"The occultations of {self.day} are {self.outages[doubtful[0]]}")
        of_mission = {part.mission: self._lost[part].partition(": ")[2] for part in reversed(lost)}
        causes = "; ".join(cause for _, cause in sorted(of_mission.items()))
        raise NotPublished(f"The occultations of {self.day} are not published: {causes}")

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
                for item in [item for part in self._parts(kind) for item in self._items[part]]:
                    if not isinstance(item, InPlace) or item.address not in seen:
                        yield from item.read(lambda name: may_be(name, wanted))
                    if isinstance(item, InPlace):
                        seen.add(item.address)
            except (NotPublished, Unreachable) as error:
                if kind in OCCULTATION_KINDS:  # Part of a day must not pass for all of it.
                    raise Unreachable(f"The occultations of {self.day} are unreachable: {error}") from None
                self.lose(Part(kind), error)

    def on_disk(self, kinds: Collection[Kind]) -> dict[Path, str] | None:
        """The names of the items of these kinds, by their paths. None unless all lie on a disk."""
        self.download(kinds)
        items = [
            item for kind in Kind if kind in kinds for part in self._parts(kind) for item in self._items[part]
        ]
        paths = [item.path() for item in items]
        return (
            {path: item.name for path, item in zip(paths, items, strict=True) if path} if all(paths) else None
        )

    def close(self) -> None:
        """Let the cache evict this day's files."""
        for items in self._items.values():
            for item in items:
                if isinstance(item, Cached):
                    item.cache.release()

    def _download(self, kind: Kind) -> None:
        for part in self._parts(kind):
            try:
                for item in self._items[part]:
                    item.download()
            except (NotPublished, Unreachable) as error:
                self.lose(part, error)
        self.require_occultations()


# COSMIC-2's files appear a day or two after their date.
LOOK_BACK_DAYS = 30


def find_inputs(day: date, settings: InputSettings, kinds: Iterable[Kind]) -> DayInputs:
    """The day's inputs of these kinds: from `settings.source` alone, or else from the public archives.

    Raises NotPublished or Unreachable if a source is missing, or if occultations are wanted and there
    are none. Any other kind that cannot be had is listed in the result's `missing`.
    """
    wanted = sorted(set(kinds), key=list(Kind).index)
    return _in_sources(day, settings, wanted) if settings.source else _in_archives(day, settings, wanted)


def latest_published_day(settings: InputSettings, today: date) -> date | None:
    """The newest day up to `today` with occultations; in the archives, within the last 30 days.

    Raises Unreachable when that cannot be told. Of several missions, one that answers is enough.
    """
    if settings.source:
        return _latest_in_sources(settings, today)
    cache = Cache(settings)
    outages: dict[str, Unreachable] = {}
    for day in (today - timedelta(days=back) for back in range(LOOK_BACK_DAYS + 1)):
        missions = missions_of(day, settings.mission)
        for mission in [each for each in missions if each not in outages]:
            try:
                archives.locate(MISSIONS[mission].main_kind, day, cache, mission)
            except NotPublished:
                continue
            except Unreachable as error:
                outages[mission] = error
                continue
            for name, outage in outages.items():
                logger.warning("%s may have a day after %s, but is unreachable: %s", name, day, outage)
            return day
        if outages and outages.keys() >= set(missions):
            break
    if outages:
        raise next(iter(outages.values()))
    return None


def _in_archives(day: date, settings: InputSettings, kinds: list[Kind]) -> DayInputs:
    inputs, cache = DayInputs(day), Cache(settings)
    others = {Part(kind): "" for kind in kinds if kind not in OCCULTATION_KINDS}
    for group in (_occultation_parts(day, settings.mission, kinds), others):
        for part, mission in group.items():
            try:
                inputs.add(part, [archives.locate(part.kind, day, cache, mission)])
            except (NotPublished, Unreachable) as error:
                inputs.lose(part, error)
        inputs.require_occultations()
    return inputs


def _occultation_parts(day: date, named: list[str], kinds: list[Kind]) -> dict[Part, str]:
    """Each with its mission. A mission that has no ionPrf gives its podTec instead."""
    wanted, missions = [kind for kind in kinds if kind in OCCULTATION_KINDS], missions_of(day, named)
    if wanted and not missions:
        raise NotPublished(
            f"The occultations of {day} are not published: none of {', '.join(named)} was in orbit"
        )
    return {
        part_of(MISSIONS[mission].main_kind if kind is Kind.IONPRF else kind, mission, day, named): mission
        for kind in wanted
        for mission in missions
    }


def _in_sources(day: date, settings: InputSettings, kinds: list[Kind]) -> DayInputs:
    seen = sources.survey(day, settings)
    inputs = DayInputs(day, denied=seen.denied)
    occultations = [kind for kind in kinds if kind in OCCULTATION_KINDS]
    if occultations and not any(seen.addresses[kind] for kind in occultations):
        raise NotPublished(_no_occultations(seen, occultations, settings))
    for kind in kinds:
        try:
            if not seen.addresses[kind]:
                raise NotPublished(_absence(seen, kind))
            inputs.add(Part(kind), sources.items(seen.addresses[kind], kind, settings))
        except (NotPublished, Unreachable) as error:
            inputs.lose(Part(kind), error)
    inputs.require_occultations()
    return inputs


def _days(seen: sources.Survey, kinds: Iterable[Kind]) -> list[Span]:
    return [Span(day, day) for kind in kinds for day in seen.days[kind]]


def _absence(seen: sources.Survey, kind: Kind) -> str:
    if others := describe(_days(seen, [kind])):
        return f"the source has no {kind} file of {seen.day}, only of other days ({others})"
    return f"the source has no {kind} file" + ("" if kind is Kind.INDICES else f" of {seen.day}")


def _no_occultations(seen: sources.Survey, kinds: list[Kind], settings: InputSettings) -> str:
    places = ", ".join(map(redact, settings.source))
    held = {"files of": describe(_days(seen, kinds)), "folders for": describe(seen.passed)}
    hint = " and ".join(f"{what} {days}" for what, days in held.items() if days)
    if not hint:
        hint = f"no file named like {' or '.join(f'{kind}_*' for kind in kinds)}"
    return f"No occultation files of {seen.day} in {places}. It holds {hint}."


def _latest_in_sources(settings: InputSettings, today: date) -> date | None:
    """Search around ever earlier days, until no folder that was passed by can hold a later one."""
    target, found = today, []
    while True:
        seen = sources.survey(target, settings)
        found += [span.last for span in _days(seen, OCCULTATION_KINDS) if span.last <= today]
        latest = max(found, default=None)
        unopened = max((span.last for span in seen.passed if span.last < target), default=None)
        if unopened is None or (latest and latest >= unopened):
            return latest
        target = unopened
