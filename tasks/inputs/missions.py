"""The missions in CDAAC's archive: which are fetched for a day, and where each keeps its products."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import MAXYEAR, date
from typing import NamedTuple

from tomo_core.formats.files import Kind

ALL = "all"
COSMIC2_SINCE = date(2019, 10, 1)


@dataclass(frozen=True)
class Mission:
    """One folder of the archive.

    Attributes:
        years: the first and last in orbit, which may be more than the archive holds.
        streams: the processing streams of each kind of occultation file that it has, best first.
        sample_day: one that the archive holds, or None if the mission goes on.
    """

    title: str
    folder: str
    years: tuple[int, int]
    streams: Mapping[Kind, tuple[str, ...]]
    sample_day: date | None = None

    @property
    def main_kind(self) -> Kind:
        """What is fetched when level 1 is not asked for."""
        return Kind.IONPRF if Kind.IONPRF in self.streams else Kind.PODTEC


_COSMIC1 = dict.fromkeys((Kind.IONPRF, Kind.PODTEC, Kind.IONPHS), ("repro2021", "postProc", "repro2013"))
# UCAR means to move ionPrf to nrt once it is mature.
_COSMIC2 = {Kind.IONPRF: ("provisional", "nrt"), Kind.PODTEC: ("nrt", "rapid", "postProc", "provisional")}
MISSIONS = {
    "cosmic1": Mission("COSMIC-1", "cosmic1", (2006, 2020), _COSMIC1, date(2015, 1, 1)),
    "cosmic2": Mission("COSMIC-2", "cosmic2", (2019, MAXYEAR), _COSMIC2),
    "champ": Mission("CHAMP", "champ", (2000, 2010), {Kind.IONPRF: ("repro2016",)}, date(2006, 9, 15)),
    "grace": Mission("GRACE", "grace", (2002, 2017), {Kind.IONPRF: ("postProc",)}, date(2010, 1, 1)),
    "geoopt": Mission(
        "GeoOptics", "geoopt/noaa", (2017, MAXYEAR), {Kind.IONPRF: ("postProc",)}, date(2021, 6, 1)
    ),
    "planetiq": Mission("PlanetiQ", "planetiq/noaa", (2020, MAXYEAR), {Kind.IONPRF: ("nrt",)}),
    "spire": Mission("Spire", "spire/noaa", (2015, MAXYEAR), {Kind.PODTEC: ("nrt",)}),
}
# The first and last year of the streams that cover only part of their mission.
_STREAM_YEARS = {
    ("cosmic1", "repro2013"): (0, 2014),
    ("cosmic1", "postProc"): (2014, MAXYEAR),
    ("cosmic2", "rapid"): (2022, MAXYEAR),
}


class Part(NamedTuple):
    """The files of a day that are found, or lost, together. Only some occultations have a `mission`."""

    kind: Kind
    mission: str = ""

    def __str__(self) -> str:
        """Its name in a day's record."""
        return f"{self.kind} {self.mission}".rstrip()


def usual_mission(day: date) -> str:
    return "cosmic2" if day >= COSMIC2_SINCE else "cosmic1"


def missions_of(day: date, named: list[str]) -> list[str]:
    """Those to fetch. Of several that are named, only the ones in orbit that year are asked."""
    if len(named) <= 1:
        return named or [usual_mission(day)]
    return [name for name in named if MISSIONS[name].years[0] <= day.year <= MISSIONS[name].years[1]]


def part_of(kind: Kind, mission: str, day: date, named: list[str]) -> Part:
    """COSMIC's files go by their kind alone, so naming further missions that lack a day does not redo it."""
    is_second = mission != usual_mission(day) and usual_mission(day) in named
    return Part(kind, "" if mission in ("cosmic1", "cosmic2") and not is_second else mission)


def streams_of(kind: Kind, mission: str, day: date, named: list[str], chosen: str | None) -> list[str]:
    """The streams to try, in order. Among several missions, the `chosen` one holds for those that have it."""
    known = MISSIONS[mission].streams[kind]
    # With provisional ionPrf goes the podTc2 of nrt.
    is_for_ionprf = (mission, kind, chosen) == ("cosmic2", Kind.PODTEC, "provisional")
    if chosen and not is_for_ionprf and (len(named) <= 1 or chosen in known):
        return [chosen]
    spans = {stream: _STREAM_YEARS.get((mission, stream), (0, MAXYEAR)) for stream in known}
    return [stream for stream, (first, last) in spans.items() if first <= day.year <= last]
