"""The day's inputs besides occultations. One that is missing or damaged costs only what depends on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from tomo_core.day.choice import Files
from tomo_core.day.day_ground_tec import day_ground_tec
from tomo_core.day.day_indices import day_indices
from tomo_core.day.day_maps import day_maps
from tomo_core.formats.files import InputFile, Kind, Rejection
from tomo_core.models.indices import SolarIndices
from tomo_core.options import Options
from tomo_core.records.ground_tec import GroundTec
from tomo_core.retrievals.case import DayContext
from tomo_core.tip.photometers import TipDay, read_tip_day


@dataclass(frozen=True, repr=False)
class Ancillary:
    """`provenance` says in words which `map`, `f107` and `ground_tec` were used."""

    context: DayContext
    warnings: list[str]
    rejected: list[Rejection]
    provenance: dict[str, str] = field(default_factory=dict)
    ground_tec: GroundTec | None = None


def wanted_ancillary(options: Options) -> set[Kind]:
    """The kinds of input, besides occultations, that the wanted retrievals can use."""
    if options.is_abel_only:
        return set()
    return {Kind.INDICES, Kind.IONEX, Kind.GROUND_TEC} | ({Kind.TIP} if options.wants_tip else set())


def read_ancillary(
    files: Files, day: date, options: Options, absent: Mapping[Kind, str] | None = None
) -> Ancillary:
    """The day's context from the files of each kind, which come the best first.

    `absent` says why a kind has no file.
    """
    absent = absent or {}
    no_tables = absent.get(Kind.INDICES, "none were given")
    solar = day_indices(files.get(Kind.INDICES, ()), day, options.f107, no_tables)
    maps = day_maps(files.get(Kind.IONEX, ()), day)
    warnings, rejected = solar.warnings + maps.warnings, solar.rejected + maps.rejected
    missing, provenance = {}, {"f107": solar.provenance}
    if maps.vtec:
        provenance["map"] = ", ".join(maps.names)
    else:
        missing["vtec"] = (
            f"no VTEC map: {_reasons(maps.rejected) or absent.get(Kind.IONEX, 'none was given')}"
        )
    tip, no_tip = _tip(files.get(Kind.TIP, ()), day, solar.indices, options, rejected, warnings)
    if tip is None:
        missing["tip"] = f"no TIP data: {no_tip or absent.get(Kind.TIP, 'none were given')}"
    context = DayContext(day, solar.indices, options, maps.vtec, tip=tip, missing=missing)
    if options.is_abel_only:  # Which uses none of them.
        return Ancillary(context, [], rejected)
    ground = day_ground_tec(files.get(Kind.GROUND_TEC, ()), day)
    if ground.cells:
        provenance["ground_tec"] = ground.file_name
    return Ancillary(
        context, warnings + ground.warnings, rejected + ground.rejected, provenance, ground.cells
    )


def with_findings(ancillary: Ancillary, analysed: DayContext) -> Ancillary:
    """With that context, the analysis's warnings, and no claim to have used what it left out."""
    ancillary = replace(ancillary, context=analysed)
    if (analysis := analysed.analysis) is None:
        return ancillary
    provenance = dict(ancillary.provenance)
    if analysis.flux:
        provenance["f107"] = f"{analysis.flux:g} sfu, {analysed.indices.origin}, for {provenance['f107']}"
    for key, kind in (("map", "vtec"), ("ground_tec", "ground_tec")):
        if kind in analysis.left_out:
            provenance[key] += " (left out: it contradicts the occultations)"
    return replace(ancillary, warnings=[*ancillary.warnings, *analysis.warnings], provenance=provenance)


def _tip(
    files: Sequence[InputFile | Rejection],
    day: date,
    indices: SolarIndices,
    options: Options,
    rejected: list[Rejection],
    warnings: list[str],
) -> tuple[TipDay | None, str]:
    """All the TIP files that read, and the reasons of the first few that do not."""
    if Kind.TIP not in wanted_ancillary(options):
        return None, "TIP data are not wanted"
    tip, failures = read_tip_day(files, day, indices, options, warnings)
    rejected.extend(failures)
    return tip, _reasons(failures)


def _reasons(failures: Sequence[Rejection]) -> str:
    return "; ".join(f"{failure.name}: {failure.reason}" for failure in failures[:3])
