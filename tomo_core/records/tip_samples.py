"""One photometer's measurements."""

from dataclasses import dataclass, replace

import numpy as np

from tomo_core.arrays import Flags, Floats, Integers, ReadOnly


@dataclass(frozen=True, eq=False)
class TipSamples(ReadOnly):
    """Nadir samples: UTC seconds since 1970, the satellite's place in degrees and km (NaN for an altitude
    that is not known), and the counts in `exposure` seconds."""

    time: Floats
    latitude: Floats
    longitude: Floats
    altitude: Floats
    counts: Floats
    exposure: Floats

    def __len__(self) -> int:
        return self.time.size

    def __getitem__(self, which: Flags | Integers | slice) -> "TipSamples":
        return TipSamples(*(values[which] for values in self.columns))

    @property
    def columns(self) -> list[Floats]:
        return list(vars(self).values())

    @property
    def place(self) -> tuple[Floats, Floats, Floats, Floats]:
        return self.time, self.latitude, self.longitude, self.altitude

    @property
    def rate(self) -> Floats:
        return self.counts / self.exposure

    def with_altitude(self, default: float) -> "TipSamples":
        return replace(self, altitude=np.where(np.isnan(self.altitude), default, self.altitude))


def merged(*parts: TipSamples) -> TipSamples:
    """In order of time. Of samples at one time, the first is kept."""
    whole = TipSamples(*map(np.concatenate, zip(*(part.columns for part in parts), strict=True)))
    return whole[np.unique(np.round(whole.time, 3), return_index=True)[1]]


INTEGRATION_TIME_S = 1.18
