"""Whether each archive has a day's file where a run would look. Nothing is retried, or fetched whole."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from functools import partial
from pathlib import Path

from flows.doctor.checks import Check, Finding, foregone
from tasks.credentials import host_of, redact, scheme
from tasks.inputs import cooldown, ionosondes, network
from tasks.inputs.archives import TIP_PORTAL, candidates
from tasks.inputs.cache import Cache
from tasks.inputs.input_settings import InputSettings, for_day
from tasks.inputs.missions import MISSIONS, missions_of
from tasks.inputs.network import Link
from tasks.inputs.outages import (
    Interrupted,
    LoginNeeded,
    NoContact,
    NotPublished,
    RateLimited,
    Timeouts,
    Unreachable,
    timeouts_for,
)
from tomo_core.formats.files import Kind

# A day this old has its occultations and its final maps in every archive.
_SETTLED_DAYS = 21
# Days that COSMIC-1's streams hold: repro2013 ends in 2014, where postProc starts.
_COSMIC1_DAYS = {"repro2013": date(2012, 1, 1), "repro2021": date(2015, 1, 1), "postProc": date(2015, 1, 1)}
# Enough to pass the header of a table of indices.
_PEEK_BYTES = 16_384
_STARTS = {
    Kind.IONEX: re.compile(rb"\A\x1f[\x8b\x9d]|IONEX VERSION"),
    Kind.INDICES: re.compile(rb"\A\x1f\x8b|^ ?\d{2,4}[- ]+\d\d?[- ]+\d", re.M),
}
# Millstone Hill. The answer that it has no data is as good as a table.
_STATION = "MHJ45"
_SMALL_FILES = {
    **dict.fromkeys(("igs_maps", "code_maps", "jpl_maps", "esa_maps"), Kind.IONEX),
    "indices": Kind.INDICES,
}
_UNDATED = ("indices", "ionosondes")
_NO_TIP = (
    "not set: no public address is known. With a login to CDAAC's old portal in ~/.netrc, "
    f"try {TIP_PORTAL} (unverified)"
)
_NOT_USED = "It is not used while `source` is set."


def usual_day(settings: InputSettings, today: date, mission: str = "") -> date:
    """A day that the archives should have for this mission, or else for the newest of the settings."""
    if not mission:
        named = settings.mission or ["cosmic1" if settings.stream in _COSMIC1_DAYS else "cosmic2"]
        return max(usual_day(settings, today, each) for each in named)
    if mission == "cosmic1" and settings.stream in _COSMIC1_DAYS:
        return _COSMIC1_DAYS[settings.stream]
    return MISSIONS[mission].sample_day or today - timedelta(days=_SETTLED_DAYS)


def archive_checks(
    day: date | None, today: date, settings: InputSettings, occultations: list[Kind]
) -> Iterator[Check]:
    """One for each address and mission. Without a day, each is asked for one that it should have.

    With a source, only those are asked that the user has set, or a run would ask.
    """
    for check in _all_checks(day, today, settings, occultations):
        name = check.setting.removeprefix("archives.")
        is_needed = name == "ionosondes" and not all(Path(entry).exists() for entry in settings.ionosondes)
        if is_needed or not (settings.source and check.address):
            yield check
        elif name in settings.archives.model_fields_set:
            yield check if name == "ionosondes" else replace(check, excuse=_NOT_USED)
        else:
            yield foregone(
                check.setting, Finding("unused", f"{check.address}: not asked, as `source` is set")
            )


def _all_checks(
    given: date | None, today: date, settings: InputSettings, occultations: list[Kind]
) -> Iterator[Check]:
    def check(name: str, address: str, ask: Callable[[], Finding], group: str = "") -> Check:
        probe = partial(_advised, ask, address, name not in _UNDATED, settings)
        return Check(f"archives.{name}", redact(for_day(address, day)), probe, "Check the address.", group)

    archives, day = settings.archives, given or usual_day(settings, today)
    days = {name: given or usual_day(settings, today, name) for name in settings.mission}
    for mission, its_day in (days or dict.fromkeys(missions_of(day, []), day)).items():
        facts = MISSIONS[mission]
        if mission not in (in_orbit := missions_of(its_day, settings.mission)):
            text = f"{facts.title} was not in orbit in {its_day.year}"
            yield foregone("archives.occultations", Finding("unused" if in_orbit else "failed", text))
            continue
        for kind in dict.fromkeys(facts.main_kind if each is Kind.IONPRF else each for each in occultations):
            ask = partial(_tarball, kind, its_day, settings, mission)
            tarball = check("occultations", archives.occultations, ask)
            if kind is facts.main_kind:
                yield replace(tarball, group=str(its_day), stand_in="A run goes on with the other missions.")
            else:
                yield replace(tarball, excuse="A run goes on without it.")
    if archives.tip:
        yield check("tip", archives.tip, partial(_tarball, Kind.TIP, days.get("cosmic1", day), settings))
    else:
        yield foregone("archives.tip", Finding("unused", _NO_TIP))
    for name, kind in _SMALL_FILES.items():
        for address in getattr(archives, name):
            yield check(name, address, partial(_small_file, kind, day, address, settings), group=kind)
        if not getattr(archives, name):
            yield foregone(f"archives.{name}", Finding("unused", "no address is set"))
    yield check("ionosondes", archives.ionosondes, partial(_ionosonde_table, day, settings))


def _advised(ask: Callable[[], Finding], address: str, is_dated: bool, settings: InputSettings) -> Finding:
    try:
        finding = ask()
    except (NotPublished, Unreachable) as error:
        finding = Finding("failed", f"{str(error).rstrip('.')}. {_advice(error, address, is_dated)}")
        if isinstance(error, Unreachable):
            return finding
    for mirror in (address, host_of(address)):
        cooldown.end(mirror, settings)
    return finding


def _advice(error: NotPublished | Unreachable, address: str, is_dated: bool) -> str:
    if isinstance(error, NoContact):
        if scheme(address) == "ftp":
            return "If FTP is blocked here, take this address out of the setting."
        return "Check the address, and whether this network needs `https_proxy`."
    if isinstance(error, RateLimited):
        return "The address is right, but the host wants fewer requests: wait."
    if isinstance(error, Interrupted):
        return "The host has a fault: try later."
    if isinstance(error, LoginNeeded):
        return "If none should be needed, check the address."
    return (
        "Check the address" + ", or name another day" * (is_dated and isinstance(error, NotPublished)) + "."
    )


def _timeouts(settings: InputSettings) -> Timeouts:
    contact_s = timeouts_for(settings, hurried=True).contact_s
    return Timeouts(contact_s, min(settings.timeout_s, 2 * contact_s))


def _tarball(kind: Kind, day: date, settings: InputSettings, mission: str = "") -> Finding:
    try:
        links = [item.links[0] for item in candidates(kind, day, Cache(settings), mission)]
    except NotPublished as error:
        return Finding("unused", str(error))
    for link in links:
        with suppress(NotPublished):
            if not network.peek_version(link, _timeouts(settings)):
                network.refuse_web_page(link, network.peek(link, _timeouts(settings), _PEEK_BYTES))
            return Finding("ok", f"{redact(link.url)} is there")
    absence = f"{redact(links[0].url)} is not there"
    if mission and _has_mission(mission, day, settings):
        advice = "Name another day, or check `mission` and `stream`."
        return Finding("failed", f"{absence}, though the archive has {mission}. {advice}")
    raise NotPublished(absence)


def _has_mission(mission: str, day: date, settings: InputSettings) -> bool:
    """Tells a day that is missing from an address that is wrong, where the server lists its folders."""
    folder = f"{for_day(settings.archives.occultations, day).rstrip('/')}/{MISSIONS[mission].folder}/"
    try:
        network.peek_version(Link(folder), _timeouts(settings))
    except (NotPublished, Unreachable):
        return False
    return True


def _small_file(kind: Kind, day: date, mirror: str, settings: InputSettings) -> Finding:
    files, timeouts = candidates(kind, day, Cache(settings)), _timeouts(settings)
    links = [link for file in files for link in file.links if link.mirror == mirror]
    # Each name costs a login on FTP, and the likeliest come first.
    end, absences = time.monotonic() + timeouts.silence_s, []
    for link in dict.fromkeys(links):
        try:
            start = network.peek(link, timeouts, _PEEK_BYTES)
        except NotPublished as error:
            absences.append(str(error))
            if time.monotonic() > end:
                break
            continue
        network.refuse_web_page(link, start)
        if not _STARTS[kind].search(start):
            raise Unreachable(f"{redact(link.url)}: the file holds no {kind} data")
        return Finding("ok", f"{redact(link.url)} is there")
    raise NotPublished(absences[0] + f", as for {len(absences) - 1} other names" * (len(absences) > 1))


def _ionosonde_table(day: date, settings: InputSettings) -> Finding:
    start = datetime(day.year, day.month, day.day, tzinfo=UTC)
    link = ionosondes.query_link(_STATION, start, start + timedelta(hours=1), settings)
    ionosondes.check_answer(link, network.peek(link, _timeouts(settings), _PEEK_BYTES))
    return Finding("ok", f"{redact(link.url)} answers")
