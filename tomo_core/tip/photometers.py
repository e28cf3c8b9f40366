"""A day's TIP data, read and screened, with the neutral atmosphere that their glow depends on."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from tomo_core.errors import InputError
from tomo_core.formats.files import InputFile, Rejection
from tomo_core.formats.names import identify
from tomo_core.formats.tip import read_tip
from tomo_core.geometry.timescales import DAY_S, day_of, day_start
from tomo_core.models.indices import SolarIndices
from tomo_core.models.ionosphere import Ionosphere
from tomo_core.options import Options, TomographyOptions
from tomo_core.records.tip_samples import TipSamples, merged
from tomo_core.tip.calibration import Calibration, calibrate_photometer, night_counts
from tomo_core.tip.columns import NightAir, night_air
from tomo_core.tip.screening import Screened, screen


@dataclass(frozen=True, eq=False, repr=False)
class TipDay:
    """`calibrations` holds the photometers that `calibrated` has enough counts of.

    `is_assimilated` says that the ionosphere it was given had been fitted to those same counts.
    """

    satellites: Mapping[str, Screened]
    air: NightAir
    calibrations: Mapping[str, Calibration] = field(default_factory=dict)
    is_assimilated: bool = False

    def calibrated(self, analysis: Ionosphere, options: TomographyOptions, is_assimilated: bool) -> "TipDay":
        """With each photometer's sensitivity and background, from the day's analysis."""
        counts = {name: night_counts(each) for name, each in self.satellites.items()}
        calibrations = {
            name: calibrate_photometer(each, analysis, self.air, options)
            for name, each in counts.items()
            if each
        }
        return replace(self, calibrations=calibrations, is_assimilated=is_assimilated)


def read_tip_day(
    files: Sequence[InputFile | Rejection],
    day: date,
    indices: SolarIndices,
    options: Options,
    notes: list[str] | None = None,
) -> tuple[TipDay | None, list[Rejection]]:
    """Each file succeeds or fails alone. Of the versions of one file, the newest usable one is taken.

    `notes` gains a sentence for each file with samples that were left out.
    """
    rejected = [file for file in files if isinstance(file, Rejection)]
    parts: dict[str, dict[str, TipSamples]] = defaultdict(dict)
    for file in sorted((file for file in files if isinstance(file, InputFile)), key=_age, reverse=True):
        try:
            satellite, samples = read_tip(file, options.tip, notes)
            parts[satellite].setdefault(_identity(file), _of_day(samples, day))
        except InputError as error:
            rejected.append(Rejection(file.name, str(error)))
    satellites = {
        name: screen(merged(*found.values()), options.tip, indices.ap)
        for name, found in sorted(parts.items())
        if found
    }
    return TipDay(satellites, night_air(day, indices)) if satellites else None, sorted(rejected)


def _of_day(samples: TipSamples, day: date) -> TipSamples:
    """Samples of the days beside it would make the result depend on which other files were given."""
    elapsed = samples.time - day_start(day)
    own = samples[(elapsed >= 0) & (elapsed < DAY_S)]
    if not len(own):
        raise InputError(f"its samples are of {day_of(samples.time[0])}, not {day}")
    return own


def _age(file: InputFile) -> tuple[str, str]:
    named = identify(file.name)
    return named.version if named else "", file.name


def _identity(file: InputFile) -> str:
    """What the versions of one file share."""
    named = identify(file.name)
    return named.stamp if named and named.version else file.name
