"""A day's occultations and profiles, as the page's scripts get them."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from tasks.assessment import FALSE_DENSITY_KM
from tasks.report.glossary import QUANTITIES
from tasks.report.packing import Packed, as_curves, in_bits, in_steps
from tomo_core.products.screening import PRESETS
from tomo_core.records.quality import FLAGS, Quality
from tomo_core.retrieval_names import RETRIEVAL_NAMES

# Every stored level where sporadic E lies, and fewer as the scale height grows.
SHOWN_ALTITUDES_KM = np.r_[60:90:6, 90:130:2, 130:160:6, 160:500:10, 500:901:20]
DENSITY_STEPS = 250
# The browser unpacks only the block of the occultation that it shows.
BLOCK_ROWS = 512
_UNCERTAINTY_BITS = 4
# The page leads with the first of these that the day has.
_BEST_FIRST = ("aided", "vertical", "separability", "compensated", "abel")
_PLACE = ("latitude", "longitude", "magnetic_latitude", "local_time")
_WITH_LEVELS = ("electron_density", "electron_density_uncertainty", "track_latitude", "track_longitude")
_PROVENANCE = ("satellite", "transmitter", "product", "source_file", "source_version", "written_by")
# Magnetic latitude and local time: the anomaly's crest by day, mid-latitudes by day, the crest at night.
_EXAMPLE_PLACES = ((15, 15), (45, 11), (15, 22))
_WITH_ERRORS = {
    f"{name}{suffix}": each for name, each in QUANTITIES.items() for suffix in ("", "_uncertainty")
}
_NEEDED = {*_PLACE, *_WITH_LEVELS, *_PROVENANCE, *_WITH_ERRORS, "time", "quality", "processing_version"}


def shown_of(lazy: xr.Dataset) -> xr.Dataset:
    """The part of `profiles.zarr` that a page needs."""
    altitude = lazy.altitude.values
    is_needed = np.isin(altitude, SHOWN_ALTITUDES_KM) | (altitude <= FALSE_DENSITY_KM[1])
    rows = lazy.drop_vars([name for name in lazy if name not in _NEEDED])
    return rows if is_needed.all() else rows.isel(altitude=is_needed)


@dataclass(frozen=True)
class Summary:
    """
    Attributes:
        retrievals: those that gave any profile: the leading one, Abel's, and the others.
        flags: for all profiles, those without a flag, and each flag that occurs: the count by retrieval.
        presets: by name, the rule in words and the count of passing profiles by retrieval.
        error, correction: the median sizes, in percent, of the leading NmF2's error bar and of its
            departure from Abel's. None without a value.
    """

    retrievals: list[str]
    satellites: dict[str, int]
    flags: dict[str, list[int]]
    presets: dict[str, tuple[str, list[int]]]
    error: float | None
    correction: float | None


class Profiles:
    """The day's rows of `profiles.zarr`, under the retrievals that gave any profile."""

    def __init__(self, profiles: xr.Dataset) -> None:
        self._rows = rows = {name: each.values for name, each in profiles.variables.items()}
        self.ids: list[str] = rows["occultation"].tolist()
        stored, quality = rows["retrieval"].tolist(), rows["quality"]
        is_used = dict(zip(stored, (quality & Quality.NOT_RETRIEVED == 0).any(axis=0), strict=True))
        order = [next(filter(is_used.get, _BEST_FIRST), "abel"), "abel", *RETRIEVAL_NAMES, *stored]
        self.retrievals = [name for name in dict.fromkeys(order) if is_used.get(name)]
        self._columns = [stored.index(name) for name in self.retrievals]
        self._quality = quality[:, self._columns].T
        self._passes = {name: each.passes(profiles).values.T[self._columns] for name, each in PRESETS.items()}
        self._place = {name: rows[name] for name in _PLACE}
        self._levels = np.flatnonzero(np.isin(rows["altitude"], SHOWN_ALTITUDES_KM))

    def summary(self) -> Summary:
        found = [quality[quality & Quality.NOT_RETRIEVED == 0] for quality in self._quality]
        flagged = {name: [np.count_nonzero(each & flag) for each in found] for name, flag in FLAGS.items()}
        flags = {
            "profiles": [each.size for each in found],
            "no flag": [int(np.count_nonzero(each == 0)) for each in found],
            **{name: [int(count) for count in counts] for name, counts in flagged.items() if any(counts)},
        }
        error = _percent(self._by_retrieval("nmf2_uncertainty")[0], self._by_retrieval("nmf2")[0])
        satellites = dict(sorted(Counter(self._rows["satellite"].tolist()).items()))
        presets = {
            name: (str(PRESETS[name]), each.sum(axis=1).tolist()) for name, each in self._passes.items()
        }
        medians = map(_median_size, (error, self._correction()))
        return Summary(self.retrievals, satellites, flags, presets, *medians)

    def packed(self) -> dict[str, Any]:
        quantities = self._quantities()
        return {
            "ids": self.ids,
            "retrievals": self.retrievals,
            "flags": {name: int(flag) for name, flag in FLAGS.items()},
            "examples": self._examples(),
            "altitude": self._rows["altitude"][self._levels].tolist(),
            "place": {name: in_steps(values, 0.01) for name, values in self._place.items()},
            "seconds": in_steps(_seconds(self._rows["time"]), 1, differences=1),
            "quality": in_steps(self._quality, 1),
            "presets": {name: in_steps(each, 1) for name, each in self._passes.items()},
            "correction": in_steps(self._correction(), 0.1),
            "quantities": quantities,
            "forms": {
                name: {"unit": each.unit, "decimals": each.decimals, "byRetrieval": self._rows[name].ndim > 1}
                for name, each in QUANTITIES.items()
                if name in quantities
            },
            "provenance": {name: self._texts(name) for name in _PROVENANCE if name in self._rows},
            "blockRows": BLOCK_ROWS,
            "blocks": self._blocks(),
        }

    def _by_retrieval(self, name: str) -> np.ndarray:
        return self._rows[name].swapaxes(0, 1)[self._columns]

    def _correction(self) -> np.ndarray:
        """The percent by which the leading NmF2 exceeds Abel's; NaN where Abel's leads."""
        if self.retrievals[1:2] != ["abel"]:
            return np.full(len(self.ids), np.nan)
        leading, abel = self._by_retrieval("nmf2")[:2]
        return _percent(leading - abel, abel)

    def _quantities(self) -> dict[str, Packed]:
        """Those with any value, as they are printed: by retrieval and occultation, or by the latter alone."""
        packed = {}
        for name, form in _WITH_ERRORS.items():
            if name in self._rows and np.isfinite(self._rows[name]).any():
                values = self._by_retrieval(name) if self._rows[name].ndim > 1 else self._rows[name]
                packed[name] = in_steps(values / form.scale, 10.0**-form.decimals)
        if "processing_version" in self._rows:
            packed["processing_version"] = in_steps(self._by_retrieval("processing_version"), 1)
        return packed

    def _blocks(self) -> list[dict[str, Packed]]:
        """By retrieval, occultation and altitude."""
        density = self._by_retrieval("electron_density").take(self._levels, axis=-1)
        uncertainty = self._by_retrieval("electron_density_uncertainty").take(self._levels, axis=-1)
        parts = (slice(first, first + BLOCK_ROWS) for first in range(0, len(self.ids), BLOCK_ROWS))
        return [
            {
                "density": as_curves(density[:, part], DENSITY_STEPS),
                "uncertainty": in_bits(uncertainty[:, part], _UNCERTAINTY_BITS, differences=1),
            }
            for part in parts
        ]

    def _texts(self, name: str) -> dict[str, Any]:
        """Most file names differ only by the id in them, which a line feed stands for."""
        values = self._rows[name]
        texts = np.datetime_as_string(values, "D").tolist() if values.dtype.kind == "M" else values.tolist()
        pairs = zip(texts, self.ids, strict=True)
        return as_choices([text.replace("\n", "\\n").replace(stamp, "\n") for text, stamp in pairs])

    def _examples(self) -> list[int]:
        """The rows nearest to a few set places, with sound profiles first."""
        flags = self._quality[0]
        # Abel's E region is so often negative that leaving those out would flatter it.
        doubt = (flags & ~int(Quality.NEGATIVE_E_REGION) != 0) + (flags & int(Quality.NOT_RETRIEVED))
        latitude, hour = np.abs(self._place["magnetic_latitude"]), self._place["local_time"]
        chosen: list[int] = []
        for place in _EXAMPLE_PLACES[: flags.size]:
            distance = np.hypot((latitude - place[0]) / 5, (hour - place[1] + 12) % 24 - 12)
            chosen.append(next(int(row) for row in np.lexsort((distance, doubt)) if row not in chosen))
        return chosen


def as_choices(texts: list[str]) -> dict[str, Any]:
    """Each distinct text once, and for each row its place among them."""
    places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
    return {"texts": list(places), "choice": in_steps([places[text] for text in texts], 1)}


def _percent(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return 100 * (part / np.where(whole > 0, whole, np.nan))


def _median_size(values: np.ndarray) -> float | None:
    known = values[np.isfinite(values)]
    return float(np.median(np.abs(known))) if known.size else None


def _seconds(time: np.ndarray) -> np.ndarray:
    """Whole seconds since 2000, which stay within the range of codes until 2063."""
    return np.floor((time - np.datetime64("2000-01-01")) / np.timedelta64(1, "s"))
