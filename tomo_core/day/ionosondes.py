"""The ionosondes that the user asked for, as they stand on one day."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from tomo_core.assimilation.hourly_peaks import HourlyPeaks, hourly_peaks
from tomo_core.day.folders import files_under, open_file
from tomo_core.errors import InputError
from tomo_core.formats.files import InputFile, Rejection
from tomo_core.formats.stations import read_stations
from tomo_core.options import Options
from tomo_core.records.reference import Station


@dataclass(frozen=True, repr=False)
class DayIonosondes:
    """The stations with usable soundings on a day. `out_of_reach` says why others could not be fetched."""

    peaks: Sequence[HourlyPeaks] = ()
    warnings: Sequence[str] = ()
    out_of_reach: Mapping[str, str] = field(default_factory=dict)


IonosondesOfDay = Callable[[date], DayIonosondes]


def ionosondes_for(day: date, options: Options, ionosondes: IonosondesOfDay | None) -> DayIonosondes:
    """Nothing is fetched for a run without an analysis."""
    if ionosondes and options.is_abel_only:
        return DayIonosondes(warnings=["The ionosondes are not used, since abel alone needs no analysis."])
    return ionosondes(day) if ionosondes else DayIonosondes()


@dataclass(frozen=True, repr=False)
class StationTables:
    """Stations over any period, and the tables that could not be read."""

    stations: Sequence[Station] = ()
    rejected: Sequence[Rejection] = ()

    @classmethod
    def of_files(cls, files: Iterable[InputFile | Rejection]) -> "StationTables":
        return cls(*read_stations(files))

    @classmethod
    def at_paths(cls, paths: Sequence[Path]) -> "StationTables":
        """From tables, or folders of them. Raises `InputError` if a path is missing, or no table reads."""
        files: list[InputFile | Rejection] = []
        for path in paths:
            if not path.exists():
                raise InputError(f"ionosondes: there is no file or folder {path}")
            files += [file for each in files_under(path) for file in open_file(each)]
        tables = cls.of_files(files)
        if paths and not tables.stations:
            causes = "; ".join(f"{each.name}: {each.reason}" for each in tables.rejected[:3])
            places = ", ".join(map(str, paths))
            raise InputError(f"ionosondes: no table can be read from {places} ({causes or 'no files'})")
        return tables

    def on(self, day: date) -> DayIonosondes:
        found = {station.code: hourly_peaks(station, day) for station in self.stations}
        warnings = [f"An ionosonde table is left out. {each.name}: {each.reason}" for each in self.rejected]
        warnings += [
            f"{each.code}: {note}" for each in self.stations if found[each.code] for note in each.notes
        ]
        if silent := [code for code, peaks in found.items() if peaks is None]:
            warnings.append(f"No usable sounding on {day} from {', '.join(silent)}.")
        return DayIonosondes([peaks for peaks in found.values() if peaks], warnings)
