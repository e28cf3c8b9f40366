"""What the readers of level-1 arcs share: checked columns, times, and who sent and received the signal."""

import re
from collections.abc import Mapping

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.errors import InputError
from tomo_core.formats.names import SATELLITE, TRANSMITTER
from tomo_core.formats.netcdf import NetcdfFile
from tomo_core.geometry.timescales import DAY_S, gps_to_utc

# A unit's documented name, and the pattern of its spellings.
Unit = tuple[str, str]
SECONDS = ("s", r"(gps[ _]?)?s(ec(ond)?s?)?( \(?gps.*| since 1980-0?1-0?6.*)?")
KM = ("km", "km|kilomet(er|re)s?")

# 1990 to 2080.
_GPS_SECONDS = (3652 * DAY_S, 36525 * DAY_S)
_SATELLITE = re.compile(rf"({SATELLITE})\.\d{{4}}\.\d{{3}}")
_TRANSMITTER = re.compile(rf"\.({TRANSMITTER})(?:\.|$)")
# For each value of the attribute `mission`: how CDAAC's stamps name its satellites, and their numbers.
_MISSIONS = {
    **dict.fromkeys(("COSMIC", "COSMIC1", "FORMOSAT3"), ("C00{}", range(1, 7))),
    **dict.fromkeys(("COSEQ", "COSMIC2", "FORMOSAT7"), ("C2E{}", range(1, 7))),
    "CHAMP": ("CHAM", range(2)),
    "GRACE": ("GRC{}", range(1, 3)),
    "GEOOPT": ("GO{:02d}", range(100)),
    "PLANETIQ": ("GN{:02d}", range(100)),
    "SPIRE": ("S{:03d}", range(1000)),
}


def read_columns(file: NetcdfFile, product: str, units: Mapping[str, Unit]) -> dict[str, Floats]:
    """The variables at the samples where all are known, in order of `time`, each time once."""
    if absent := [name for name in units if name not in file.arrays]:
        raise InputError(
            f"{product} needs the variables {', '.join(absent)}; the file has: {', '.join(file.arrays)}"
        )
    columns = [_column(file, product, name, unit) for name, unit in units.items()]
    table = np.array(columns)
    table = table[:, np.isfinite(table).all(axis=0)]
    if not table.size:
        raise InputError(f"no sample has a value for each of {', '.join(units)}")
    order = np.unique(table[list(units).index("time")], return_index=True)[1]
    return dict(zip(units, table[:, order], strict=True))


def _column(file: NetcdfFile, product: str, name: str, unit: Unit) -> Floats:
    values, stated = file.values(name), file.units(name)
    if values.ndim != 1 or values.shape != file.arrays["time"].shape:
        raise InputError(f"{name} has the shape {values.shape}; one value for each time is expected")
    if stated and not re.fullmatch(unit[1], stated, re.IGNORECASE):
        raise InputError(f"{name} is in '{stated}'; in {product} files it is in {unit[0]}")
    if np.isnan(values).all():
        raise InputError(f"{name} holds only fill values")
    return values


def vectors(columns: Mapping[str, Floats], pattern: str) -> Floats:
    """(sample, axis), from the three columns whose names have x, y and z in place of the pattern's star."""
    return np.stack([columns[pattern.replace("*", axis)] for axis in "xyz"], -1)


def utc_times(gps_seconds: Floats, name: str) -> Floats:
    """With the offset of the first sample throughout, so that a leap second makes no step."""
    first, last = gps_seconds[[0, -1]]
    if not _GPS_SECONDS[0] < first <= last < min(first + DAY_S, _GPS_SECONDS[1]):
        raise InputError(f"{name} runs from {first:.10g} to {last:.10g}, which is no arc in GPS seconds")
    return gps_seconds + (gps_to_utc(first) - first)


def satellite_of(file: NetcdfFile, stamp: str) -> str:
    """From the stamp, or else from the attributes `mission` and `leo_id`."""
    if found := _SATELLITE.match(stamp):
        return found[1]
    mission, number = re.sub(r"[^A-Z0-9]", "", file.text("mission").upper()), file.number("leo_id")
    form, numbers = _MISSIONS.get(mission, (mission[:12] + "-{}", range(1000)))
    if not mission or number not in numbers:
        raise InputError(
            f"the satellite is unknown (mission '{file.text('mission')}', leo_id '{file.text('leo_id')}'): "
            "give the file its original name"
        )
    return form.format(int(number))


def transmitter_of(file: NetcdfFile, stamp: str, attribute: str) -> str:
    """From the stamp, or else from `attribute`: a GPS number, unless `conid` says otherwise."""
    if found := _TRANSMITTER.search(stamp):
        return found[1]
    system, number = file.text("conid").upper() or "G", file.number(attribute)
    if not re.fullmatch("[A-Z]", system) or number not in range(1, 1000):
        raise InputError(
            f"the transmitter is unknown (system '{system}', {attribute} '{file.text(attribute)}'): "
            "give the file its original name"
        )
    return f"{system}{int(number):02d}"
