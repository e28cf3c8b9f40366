"""The solar and geomagnetic activity of one day."""

from dataclasses import dataclass

# Taken where no table has the day's Ap.
QUIET_AP = 4.0


@dataclass(frozen=True)
class SolarIndices:
    """What the empirical models need to know of a day.

    `f107` is the observed 10.7 cm flux in solar flux units, with flares filtered out, and `f107_mean` its
    centred 81-day mean. `ap` is the daily Ap. `origin` says in words where they came from.
    """

    f107: float
    f107_mean: float
    ap: float
    origin: str
    f107_day_before: float | None = None

    @property
    def f107_previous(self) -> float:
        """The flux of the day before, which NRLMSIS takes; the day's own where that is unknown."""
        return self.f107_day_before or self.f107

    @property
    def f107_effective(self) -> float:
        """The flux that drives the climatology: solar EUV follows this mean better than either part."""
        return (self.f107 + self.f107_mean) / 2
