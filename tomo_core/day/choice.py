"""The choice of inputs, for every entry point: what each file is, which is best, and an occultation's day."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta

from tomo_core.errors import InputError
from tomo_core.formats.detect import detect
from tomo_core.formats.files import OCCULTATION_KINDS, InputFile, Kind, Rejection
from tomo_core.formats.ionex import is_model_and_regional
from tomo_core.formats.names import day_of_year, identify, is_forecast, preference, resembles_input
from tomo_core.formats.netcdf import looks_like_netcdf
from tomo_core.geometry.timescales import DAY_S, HOUR_S, day_of, day_start
from tomo_core.options import Options
from tomo_core.records.occultation import Occultation

# A day's tarball holds a few occultations from just beyond midnight, which may be in no other tarball.
_MARGIN_S = HOUR_S

Files = Mapping[Kind, Sequence[InputFile | Rejection]]


def rank(kind: Kind, name: str) -> tuple[int, str]:
    """Sorts the files of one kind, the best first."""
    return preference(name) if kind is Kind.IONEX else 0, name


def _drawbacks(kind: Kind, file: InputFile | Rejection) -> tuple[bool, bool]:
    """Whatever its name, a measured map comes before a model or forecast, and a global before a regional."""
    if kind is not Kind.IONEX:
        return False, False
    is_model, is_regional = (
        is_model_and_regional(file.content) if isinstance(file, InputFile) else (False, False)
    )
    return is_model or is_forecast(file.name), is_regional


def day_of_id(occultation_id: str) -> date:
    _, year, number, *_ = occultation_id.split(".")
    return day_of_year(int(year), int(number))


def day_of_occultation(occultation: Occultation, filed_under: date | None) -> date:
    """The day in the name of its tarball or file, or else in its id, unless it is over an hour off."""
    return day_at(occultation.time, filed_under, day_of_id(occultation.id))


def day_at(time: float, *named: date | None) -> date:
    """The first of the `named` days that is within an hour of `time`, or else the day of that time."""
    for day in named:
        if day and -_MARGIN_S <= time - day_start(day) <= DAY_S + _MARGIN_S:
            return day
    return day_of(time)


def neighbouring_days(day: date, options: Options) -> tuple[date, ...]:
    """The other days whose occultations keep the analysis of `day` whole across midnight."""
    offsets = (-1, 1) if options.neighbours and not options.is_abel_only else ()
    return tuple(day + timedelta(days=offset) for offset in offsets)


class InputSorter:
    """Parts a stream of files by their content, so that occultations need not all be held at once."""

    def __init__(self, options: Options) -> None:
        self._tip_names = options.tip.variables
        self._ancillary: dict[Kind, list[InputFile | Rejection]] = defaultdict(list)

    def occultation_files(self, files: Iterable[InputFile | Rejection]) -> Iterator[InputFile | Rejection]:
        """Also yields what is damaged and of no other kind. Stray files are passed over."""
        for file in files:
            named = identify(file.name)
            kind = named.kind if named else None
            if isinstance(file, InputFile):
                try:
                    kind = detect(file, self._tip_names)
                except InputError as error:
                    if not (named or resembles_input(file.name) or looks_like_netcdf(file.content)):
                        continue
                    # A file with an input's name goes on to its reader, which can better say what is amiss.
                    file = file if named else Rejection(file.name, str(error))
            if kind is None or kind in OCCULTATION_KINDS:
                yield file
            else:
                self._ancillary[kind].append(file)

    def ancillary(self) -> Files:
        """The other inputs that have been seen, the best of each kind first."""
        return {
            kind: sorted(files, key=lambda file: (_drawbacks(kind, file), rank(kind, file.name)))
            for kind, files in self._ancillary.items()
        }
