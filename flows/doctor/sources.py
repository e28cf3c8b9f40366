"""Whether the user's sources can be read and hold inputs, and whether the cache can be written."""

import uuid
from collections.abc import Iterator
from datetime import date
from functools import partial
from pathlib import Path

from flows.doctor.checks import Check, Finding
from tasks.credentials import redact
from tasks.inputs.cache import Cache
from tasks.inputs.day_inputs import latest_published_day
from tasks.inputs.input_settings import InputSettings
from tasks.inputs.ionosondes import IonosondeSource
from tasks.inputs.outages import NotPublished, Unreachable, timeouts_for
from tasks.inputs.sources import Span, describe, survey
from tomo_core.formats.files import Kind


def source_checks(day: date | None, today: date, settings: InputSettings) -> Iterator[Check]:
    """One for each source, and one of whether they have occultations: of `day`, or else of any."""
    settings = _at_one_attempt(settings)
    for source in settings.source:
        alone = settings.model_copy(update={"source": [source]})
        yield Check("source", redact(source), partial(_contents, day or today, alone), "Check the address.")
    if settings.source:
        places = ", ".join(map(redact, settings.source))
        yield Check("source", places, partial(_occultations, day, today, settings))


def ionosonde_checks(settings: InputSettings) -> Iterator[Check]:
    """One for each entry of `ionosondes`. Whether GIRO knows a code is not asked."""

    def probe(entry: str) -> Finding:
        IonosondeSource(settings.model_copy(update={"ionosondes": [entry]}))
        return Finding("ok", f"{entry} can be read" if Path(entry).exists() else f"{entry} is to be fetched")

    for entry in settings.ionosondes:
        yield Check("ionosondes", entry, partial(probe, entry))


def cache_check(settings: InputSettings) -> Check:
    """Writes a note, and removes it."""

    def probe() -> Finding:
        cache, key = Cache(_at_one_attempt(settings)), uuid.uuid4().hex
        cache.write_note(key, None)
        cache.drop_note(key)
        return Finding("ok", f"{redact(settings.cache)} can be written")

    excuse = "Only tarballs on a web server would need it." if settings.source else ""
    return Check("cache", redact(settings.cache), probe, excuse=excuse)


def _at_one_attempt(settings: InputSettings) -> InputSettings:
    timeout_s = min(settings.timeout_s, 2 * timeouts_for(settings, hurried=True).contact_s)
    return settings.model_copy(update={"retries": 0, "timeout_s": timeout_s})


def _contents(day: date, settings: InputSettings) -> Finding:
    seen, place = survey(day, settings), redact(settings.source[0])
    held = [
        f"{kind} ({describe([Span(each, each) for each in days], most=3)})" if days else str(kind)
        for kind in Kind
        if (days := seen.days[kind]) or seen.addresses[kind]
    ]
    if seen.passed:
        held.append(f"folders for {describe(seen.passed, most=3)}")
    if not held:
        return Finding("warning", f"{place} can be read, but holds no input. Check the address.")
    return Finding("ok", f"{place} holds {', '.join(held)}")


def _occultations(day: date | None, today: date, settings: InputSettings) -> Finding:
    try:
        newest = latest_published_day(settings, day or today)
    except (NotPublished, Unreachable):
        return Finding("unused", "occultations were not sought, as a source cannot be read")
    if newest and day in (None, newest):
        return Finding("ok", f"there are occultations of {newest}")
    wanted = f" of {day}. Name another day, or add" if day else ". Add"
    return Finding("failed", f"there are no occultations{wanted} the folder that has them.")
