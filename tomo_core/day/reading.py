"""The first step: read a batch of occultation files, Abel-invert them and flag them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np

from tomo_core.arrays import Floats, ReadOnly
from tomo_core.assimilation.absolute_tec import upward_part
from tomo_core.day.choice import day_at, day_of_occultation
from tomo_core.day.faults import Fault
from tomo_core.errors import CosmicTomoError, InputError
from tomo_core.formats.detect import netcdf_kind
from tomo_core.formats.files import InputFile, Kind, Rejection
from tomo_core.formats.ionphs import read_ionphs
from tomo_core.formats.ionprf import read_ionprf
from tomo_core.formats.names import identify
from tomo_core.formats.netcdf import NetcdfFile, read_netcdf
from tomo_core.formats.podtec import read_podtec
from tomo_core.inversion.flags import shape_flags
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.inversion.peaks import f2_peak
from tomo_core.level1.occultations import occultations_of
from tomo_core.options import Options
from tomo_core.records.arc import Arc
from tomo_core.records.occultation import Occultation
from tomo_core.records.profile import Peak
from tomo_core.records.quality import Quality

EMPTY_ARCS = "arcs_without_occultation"
UNCALIBRATED_ARCS = "arcs_without_absolute_tec"
SIMULATED = "simulated"


@dataclass(frozen=True, eq=False)
class FirstLook:
    """An Abel profile on `ALTITUDE` in m^-3, with its peak and flags, and the peak's time and place."""

    density: Floats
    f2: Peak
    quality: Quality
    place: tuple[float, float, float]


def _first_look(scan: LimbScan) -> FirstLook:
    density = scan.shells.abel_density.astype(np.float32)
    f2 = f2_peak(density)
    peak = scan.occultation.track.at(f2.height)
    place = float(peak.time), float(peak.latitude), float(peak.longitude)
    return FirstLook(density, f2, scan.flags | shape_flags(density, f2), place)


@dataclass(frozen=True, eq=False)
class OccultationEntry(ReadOnly):
    """An occultation with its file's name and version, and the day that it belongs to."""

    occultation: Occultation
    file_name: str
    version: str
    day: date
    first_look: FirstLook | None = None

    @cached_property
    def look(self) -> FirstLook:
        """For the day's models. It is `first_look` where reading has already taken it."""
        return self.first_look or _first_look(LimbScan(self.occultation))


@dataclass(frozen=True, eq=False)
class UpwardArc:
    """An arc's absolute TEC above the horizon, thinned, with its file's name and version, and its day."""

    arc: Arc
    file_name: str
    version: str
    day: date


@dataclass(frozen=True, repr=False)
class Reading:
    """`counts` holds the files found, those that say they are simulated, and whatever was
    passed over without being at fault."""

    entries: list[OccultationEntry] = field(default_factory=list)
    rejected: list[Rejection] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)
    arcs: list[UpwardArc] = field(default_factory=list)

    @property
    def files(self) -> dict[str, tuple[str, str]]:
        """The name and version of each occultation's file, by its id."""
        return {each.occultation.id: (each.file_name, each.version) for each in self.entries}


def read_batch(files: Iterable[InputFile | Rejection], options: Options) -> Reading:
    """Each file succeeds or fails alone."""
    reading = Reading(counts={"found": 0})
    for file in files:
        reading.counts["found"] += 1
        if isinstance(file, Rejection):
            reading.rejected.append(file)
            continue
        try:
            content = read_netcdf(file.content)
            found, absolute = _contents(content, file.name, options)
            entries = [
                entry_of(each, file.name, file.filed_under, look=not options.is_abel_only) for each in found
            ]
            if absolute and options.absolute_tec and not options.is_abel_only:
                reading.arcs.extend(_upward(absolute, file))
                if absolute.uncalibrated is not None and absolute.uncalibrated.all():
                    reading.counts[UNCALIBRATED_ARCS] = reading.counts.get(UNCALIBRATED_ARCS, 0) + 1
            _add(reading, entries, content.text("center"))
        except CosmicTomoError as error:
            reading.rejected.append(Rejection(file.name, str(error)))
        except Exception as error:  # One odd file among millions must not cost the day.
            reading.rejected.append(Rejection(file.name, f"unexpected {type(error).__name__}: {error}"))
            reading.faults.append(Fault.of("reading", file.name, error))
    return reading


def _add(reading: Reading, of_one_file: list[OccultationEntry], centre: str) -> None:
    reading.entries.extend(of_one_file)
    if not of_one_file:
        reading.counts[EMPTY_ARCS] = reading.counts.get(EMPTY_ARCS, 0) + 1
    elif centre.lower() == SIMULATED:
        reading.counts[SIMULATED] = reading.counts.get(SIMULATED, 0) + 1


def read_occultations(file: InputFile, options: Options) -> list[Occultation]:
    return _contents(read_netcdf(file.content), file.name, options)[0]


def _contents(content: NetcdfFile, name: str, options: Options) -> tuple[list[Occultation], Arc | None]:
    """A file's occultations, and its arc if that holds absolute TEC."""
    kind = netcdf_kind(content)
    if kind is Kind.IONPRF:
        return [read_ionprf(content, name)], None
    if kind is Kind.PODTEC:
        arc = read_podtec(content, name)
        return occultations_of(arc, options.topside), arc
    if kind is Kind.IONPHS:
        return occultations_of(read_ionphs(content, name, options.phase_combination), options.topside), None
    raise InputError(f"it holds {kind} data, not an occultation")


def _upward(arc: Arc, file: InputFile) -> list[UpwardArc]:
    if (part := upward_part(arc)) is None:
        return []
    named, day = identify(file.name), day_at(float(part.time[0]), file.filed_under)
    return [UpwardArc(part, file.name, named.version if named else "", day)]


def entry_of(
    occultation: Occultation, file_name: str = "", filed_under: date | None = None, look: bool = True
) -> OccultationEntry:
    """Raises `NotRetrievable` if it cannot be inverted. With `look`, the first look is taken now."""
    scan, named = LimbScan(occultation), identify(file_name)
    _ = scan.shells
    day = day_of_occultation(occultation, filed_under)
    return OccultationEntry(
        occultation, file_name, named.version if named else "", day, _first_look(scan) if look else None
    )
