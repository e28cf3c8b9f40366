"""The day's inputs besides occultations. One that is missing or damaged costs only what depends on it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TypeVar

from tomo_core.day.choice import Files
from tomo_core.errors import InputError, OtherDays
from tomo_core.formats.files import InputFile, Kind, Rejection
from tomo_core.formats.index_tables import read_indices
from tomo_core.formats.ionex import read_ionex
from tomo_core.geometry.timescales import day_of
from tomo_core.models.indices import SolarIndices
from tomo_core.models.vtec import VtecMap
from tomo_core.options import Options
from tomo_core.retrievals.context import DayContext
from tomo_core.tip.photometers import TipDay, read_tip_day

# Near the mean over the years of the COSMIC mission.
FALLBACK_F107 = 100.0
_QUIET_AP = 4.0

_Read = TypeVar("_Read")


@dataclass(frozen=True, repr=False)
class Ancillary:
    context: DayContext
    warnings: list[str]
    rejected: list[Rejection]


def wanted_ancillary(options: Options) -> set[Kind]:
    """The kinds of input, besides occultations, that the wanted retrievals can use."""
    if options.is_abel_only:
        return set()
    return {Kind.INDICES, Kind.IONEX} | ({Kind.TIP} if "tomography" in options.wanted else set())


def read_ancillary(
    files: Files, day: date, options: Options, absent: Mapping[Kind, str] | None = None
) -> Ancillary:
    """The day's context from TIP's files and the first usable one of each other kind.

    `absent` says why a kind has no file.
    """
    rejected: list[Rejection] = []
    absent = absent or {}
    indices, no_indices = _first(
        files.get(Kind.INDICES, ()), lambda content: read_indices(content, day), rejected
    )
    vtec, no_vtec = _first(files.get(Kind.IONEX, ()), lambda content: _read_vtec(content, day), rejected)
    missing = {} if vtec else {"vtec": f"no VTEC map: {no_vtec or absent.get(Kind.IONEX, 'none was given')}"}
    warnings = []
    if indices is None:
        indices = _stated_indices(options)
        if options.f107 is None and Kind.INDICES in wanted_ancillary(options):
            cause = no_indices or absent.get(Kind.INDICES, "none were given")
            warnings.append(
                f"No solar indices ({cause}): F10.7 = {FALLBACK_F107:g} is assumed. Set it with --f107."
            )
    if vtec and vtec.is_model:
        warnings.append(
            f"The VTEC map of {vtec.centre} is a model, not a measurement: its gradients are poor."
        )
    tip, no_tip = _tip(files.get(Kind.TIP, ()), day, indices, options, rejected)
    if tip is None:
        missing["tip"] = f"no TIP data: {no_tip or absent.get(Kind.TIP, 'none were given')}"
    return Ancillary(DayContext(day, indices, options, vtec, tip=tip, missing=missing), warnings, rejected)


def _tip(
    files: Sequence[InputFile | Rejection],
    day: date,
    indices: SolarIndices,
    options: Options,
    rejected: list[Rejection],
) -> tuple[TipDay | None, str]:
    """All the TIP files that read, and the reasons of the first few that do not."""
    if Kind.TIP not in wanted_ancillary(options):
        return None, "tomography is not wanted"
    tip, failures = read_tip_day(files, day, indices, options)
    rejected.extend(failures)
    return tip, "; ".join(f"{failure.name}: {failure.reason}" for failure in failures[:3])


def _first(
    files: Sequence[InputFile | Rejection], read: Callable[[bytes], _Read], rejected: list[Rejection]
) -> tuple[_Read | None, str]:
    """The first file that reads, or else the reasons of those that do not.

    A file of other days counts as rejected only if none covers this day.
    """
    failures: list[Rejection] = []
    damaged: list[Rejection] = []
    for file in files:
        try:
            if isinstance(file, Rejection):
                raise InputError(file.reason)
            result = read(file.content)
        except InputError as error:
            failures.append(Rejection(file.name, str(error)))
            damaged += [] if isinstance(error, OtherDays) else failures[-1:]
        else:
            rejected.extend(damaged)
            return result, ""
    rejected.extend(failures)
    return None, "; ".join(f"{failure.name}: {failure.reason}" for failure in failures)


def _read_vtec(content: bytes, day: date) -> VtecMap:
    vtec = read_ionex(content)
    if not vtec.covers(day):
        raise OtherDays(f"its maps are of {day_of(vtec.time[0])}, not {day}")
    return vtec


def _stated_indices(options: Options) -> SolarIndices:
    f107 = options.f107 or FALLBACK_F107
    return SolarIndices(f107, f107, _QUIET_AP, "the f107 setting" if options.f107 else "assumed")
