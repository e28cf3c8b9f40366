"""The day's TEC from ground receivers: of all the files that were given, the newest that reads."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

from tomo_core.errors import InputError
from tomo_core.formats.files import InputFile, Rejection
from tomo_core.formats.madrigal_tec import read_tec_grid
from tomo_core.formats.names import identify
from tomo_core.records.ground_tec import GroundTec


@dataclass(frozen=True, repr=False)
class DayGroundTec:
    cells: GroundTec | None = None
    file_name: str = ""
    warnings: list[str] = field(default_factory=list)
    rejected: list[Rejection] = field(default_factory=list)


def day_ground_tec(files: Sequence[InputFile | Rejection], day: date) -> DayGroundTec:
    def version(file: InputFile | Rejection) -> str:
        return named.version if (named := identify(file.name)) else ""

    rejected = []
    for file in sorted(files, key=version, reverse=True):
        try:
            if isinstance(file, Rejection):
                raise InputError(file.reason)
            cells, impossible = read_tec_grid(file.content, day)
        except InputError as error:
            rejected.append(Rejection(file.name, str(error)))
        else:
            warnings = [f"{file.name}: {impossible:,} impossible values left out."] if impossible else []
            return DayGroundTec(cells, file.name, warnings, rejected)
    return DayGroundTec(rejected=rejected)
