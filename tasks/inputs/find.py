"""Finds a day's inputs, and the newest day that has any."""

from collections.abc import Iterable
from datetime import date, timedelta

from tasks.credentials import redact
from tasks.inputs import archives, sources
from tasks.inputs.cache import Cache
from tasks.inputs.calendar_folders import Span, describe
from tasks.inputs.day_inputs import DayInputs
from tasks.inputs.input_settings import InputSettings
from tasks.inputs.outages import NotPublished, Unreachable
from tomo_core.formats.files import OCCULTATION_KINDS, Kind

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

    Raises Unreachable when that cannot be told.
    """
    if settings.source:
        return _latest_in_sources(settings, today)
    cache = Cache(settings)
    for day in (today - timedelta(days=back) for back in range(LOOK_BACK_DAYS + 1)):
        try:
            archives.locate(Kind.IONPRF, day, cache)
        except NotPublished:
            continue
        return day
    return None


def _in_archives(day: date, settings: InputSettings, kinds: list[Kind]) -> DayInputs:
    inputs, cache = DayInputs(day), Cache(settings)
    occultations = [kind for kind in kinds if kind in OCCULTATION_KINDS]
    for group in (occultations, [kind for kind in kinds if kind not in occultations]):
        for kind in group:
            try:
                inputs.add(kind, [archives.locate(kind, day, cache)])
            except (NotPublished, Unreachable) as error:
                inputs.lose(kind, error)
        inputs.require_occultations()
    return inputs


def _in_sources(day: date, settings: InputSettings, kinds: list[Kind]) -> DayInputs:
    inputs, seen = DayInputs(day), sources.survey(day, settings)
    occultations = [kind for kind in kinds if kind in OCCULTATION_KINDS]
    if occultations and not any(seen.addresses[kind] for kind in occultations):
        raise NotPublished(_no_occultations(seen, occultations, settings))
    for kind in kinds:
        try:
            if not seen.addresses[kind]:
                raise NotPublished(_absence(seen, kind))
            inputs.add(kind, sources.items(seen.addresses[kind], kind, settings))
        except (NotPublished, Unreachable) as error:
            inputs.lose(kind, error)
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
