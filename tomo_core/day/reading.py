"""The first step: read a batch of occultation files, Abel-invert them and flag them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.errors import CosmicTomoError, InputError
from tomo_core.formats.detect import netcdf_kind
from tomo_core.formats.files import InputFile, Kind, Rejection
from tomo_core.formats.ionphs import read_ionphs
from tomo_core.formats.ionprf import read_ionprf
from tomo_core.formats.names import identify
from tomo_core.formats.netcdf import NetcdfFile, read_netcdf
from tomo_core.formats.podtec import read_podtec
from tomo_core.level1.occultations import occultations_of
from tomo_core.occultation import Occultation
from tomo_core.options import Options
from tomo_core.profile import Peak
from tomo_core.quality import Quality
from tomo_core.retrievals.abel import abel_density
from tomo_core.retrievals.peaks import f2_peak
from tomo_core.retrievals.screening import data_flags, shape_flags
from tomo_core.retrievals.shells import shells_of

EMPTY_ARCS = "arcs_without_occultation"
SIMULATED = "simulated"


@dataclass(frozen=True, eq=False)
class Sounding:
    """An occultation with its file's name and version, and a first look at it, for the day's models."""

    occultation: Occultation
    file_name: str
    version: str

    @cached_property
    def density(self) -> Floats:
        """Its Abel density on `ALTITUDE`."""
        return abel_density(self.occultation).astype(np.float32)

    @cached_property
    def f2(self) -> Peak:
        return f2_peak(self.density.astype(float))

    @cached_property
    def quality(self) -> Quality:
        return data_flags(self.occultation) | shape_flags(self.density.astype(float), self.f2)


@dataclass(frozen=True, repr=False)
class Reading:
    """`counts` holds the files found, those that say they are simulated, and whatever was
    passed over without being at fault."""

    soundings: list[Sounding] = field(default_factory=list)
    rejected: list[Rejection] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)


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
            found = _occultations_in(content, file.name, options)
            soundings = [sounding_of(each, file.name, look=not options.is_abel_only) for each in found]
            _add(reading, soundings, content.text("center"))
        except CosmicTomoError as error:
            reading.rejected.append(Rejection(file.name, str(error)))
        except Exception as error:  # One odd file among millions must not cost the day.
            reading.rejected.append(Rejection(file.name, f"unexpected {type(error).__name__}: {error}"))
    return reading


def _add(reading: Reading, of_one_file: list[Sounding], centre: str) -> None:
    reading.soundings.extend(of_one_file)
    if not of_one_file:
        reading.counts[EMPTY_ARCS] = reading.counts.get(EMPTY_ARCS, 0) + 1
    elif centre.lower() == SIMULATED:
        reading.counts[SIMULATED] = reading.counts.get(SIMULATED, 0) + 1


def read_occultations(file: InputFile, options: Options) -> list[Occultation]:
    return _occultations_in(read_netcdf(file.content), file.name, options)


def _occultations_in(content: NetcdfFile, name: str, options: Options) -> list[Occultation]:
    kind = netcdf_kind(content)
    if kind is Kind.IONPRF:
        return [read_ionprf(content, name)]
    if kind is Kind.PODTEC:
        return occultations_of(read_podtec(content, name), options.topside)
    if kind is Kind.IONPHS:
        return occultations_of(read_ionphs(content, name, options.phase_combination), options.topside)
    raise InputError(f"it holds {kind} data, not an occultation")


def sounding_of(occultation: Occultation, file_name: str = "", look: bool = True) -> Sounding:
    """Raises `NotRetrievable` if it cannot be inverted. With `look`, the first look is taken now."""
    shells_of(occultation)
    named = identify(file_name)
    sounding = Sounding(occultation, file_name, named.version if named else "")
    if look:
        _ = sounding.quality
    return sounding
