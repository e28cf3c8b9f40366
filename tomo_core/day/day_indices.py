"""The day's solar indices from all the tables that were given, or else from the settings."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date

from tomo_core.errors import InputError
from tomo_core.formats.files import InputFile, Rejection
from tomo_core.formats.index_layouts import IndexTable
from tomo_core.formats.index_tables import IndexDays, table_around
from tomo_core.models.indices import QUIET_AP, SolarIndices

# Near the mean over the years of the COSMIC mission.
FALLBACK_F107 = 100.0


@dataclass(frozen=True)
class DayIndices:
    """`is_tabled` says whether a table gave anything, and `provenance` where the flux is from, in words."""

    indices: SolarIndices
    is_tabled: bool
    provenance: str
    warnings: list[str] = field(default_factory=list)
    rejected: list[Rejection] = field(default_factory=list)


def day_indices(
    files: Iterable[InputFile | Rejection],
    day: date,
    stated_f107: float | None,
    absent: str = "none were given",
) -> DayIndices:
    """`files` come the best first, and `absent` says why there are none.

    The flux is the day's own in a table; or else the stated one, that of the days beside it, or 100 sfu.
    """
    tables, rejected = _read(files, day)
    warnings = [f"{name}: {note}." for name, table in tables for note in table.notes]
    days = IndexDays([table for _, table in tables], day) if tables else None
    if days and (days.has_own_flux or not stated_f107):
        try:
            indices = days.indices()
        except InputError:
            pass  # Each table gives its own reason below.
        else:
            names = ", ".join(name for name, table in tables if len(table.days))
            provenance = f"{indices.f107:.4g} sfu, from {names} ({indices.origin})"
            return DayIndices(
                indices, True, provenance, warnings + _doubts(indices, day, stated_f107), rejected
            )
    ap = days.ap if days else None
    reasons = rejected + [Rejection(name, why) for name, table in tables if (why := _why_not(table, day))]
    if not stated_f107:
        cause = "; ".join(f"{each.name}: {each.reason}" for each in reasons) or absent
        warnings.append(
            f"No solar indices ({cause}): F10.7 = {FALLBACK_F107:g} is assumed. Set it with --f107."
        )
    f107, origin = (stated_f107, "the f107 setting") if stated_f107 else (FALLBACK_F107, "assumed")
    indices = SolarIndices(
        f107, f107, QUIET_AP if ap is None else ap, origin, **(days.kp_fields if days else {})
    )
    return DayIndices(
        indices, ap is not None, f"{f107:g} sfu, {origin}", warnings, reasons if ap is None else rejected
    )


def _read(
    files: Iterable[InputFile | Rejection], day: date
) -> tuple[list[tuple[str, IndexTable]], list[Rejection]]:
    tables, rejected = [], []
    for file in files:
        try:
            if isinstance(file, Rejection):
                raise InputError(file.reason)
            tables.append((file.name, table_around(file.content, day)))
        except InputError as error:
            rejected.append(Rejection(file.name, str(error)))
    return tables, rejected


def _why_not(table: IndexTable, day: date) -> str | None:
    try:
        IndexDays([table], day).indices()
    except InputError as error:
        return str(error)
    return None


def _doubts(indices: SolarIndices, day: date, stated_f107: float | None) -> list[str]:
    publisher, *remarks = indices.origin.split("; ")
    if stated_f107 and round(stated_f107) != round(indices.f107):
        remarks.append(f"the f107 setting, {stated_f107:g}, is only for days that no table has")
    used = f"F10.7 = {indices.f107:.4g}, Ap = {indices.ap:g}"
    return [f"The indices of {day} ({used}, from {publisher}): {'; '.join(remarks)}."] if remarks else []
