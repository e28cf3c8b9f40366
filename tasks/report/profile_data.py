"""A day's occultations and profiles, as the page's scripts get them."""

from typing import Any

import numpy as np

from tasks.report.packing import Packed, as_curves, in_bits, in_steps
from tasks.store.plain_rows import PlainRows
from tomo_core.records.quality import FLAGS, Quality
from tomo_core.retrieval_names import RETRIEVAL_NAMES

# Every stored level where sporadic E lies, and fewer as the scale height grows.
SHOWN_ALTITUDES_KM = np.r_[60:90:6, 90:130:2, 130:160:6, 160:500:10, 500:901:20]
DENSITY_STEPS = 250
# The browser unpacks only the block of the occultation that it shows.
BLOCK_ROWS = 512
_UNCERTAINTY_BITS, _PEAK_BITS = 4, 12
_HEIGHT_STEP_KM = 0.1
_PLACE = ("latitude", "longitude", "magnetic_latitude", "local_time")
_PROVENANCE = ("satellite", "transmitter", "product", "source_file", "source_version", "written_by")
# Magnetic latitude and local time: the anomaly's crest by day, mid-latitudes by day, the crest at night.
_EXAMPLE_PLACES = ((15, 15), (45, 11), (15, 22))


class Profiles:
    """The day's rows of `profiles.zarr`, under the retrievals that gave any profile."""

    def __init__(self, rows: PlainRows) -> None:
        self._rows = rows
        self.ids: list[str] = rows["occultation"].tolist()
        stored, quality = rows["retrieval"].tolist(), rows["quality"]
        is_used = dict(zip(stored, (quality & Quality.NOT_RETRIEVED == 0).any(axis=0), strict=True))
        self.retrievals = [name for name in dict.fromkeys([*RETRIEVAL_NAMES, *stored]) if is_used.get(name)]
        self._columns = [stored.index(name) for name in self.retrievals]
        self._quality = quality[:, self._columns].T
        self._place = {name: rows[name] for name in _PLACE}

    def satellites(self) -> dict[str, int]:
        names, counts = np.unique(self._rows["satellite"].astype(str), return_counts=True)
        return dict(zip(names.tolist(), counts.tolist(), strict=True))

    def flag_counts(self) -> dict[str, list[int]]:
        """For all profiles, those without a flag, and each flag that occurs: the count by retrieval."""
        found = [quality[quality & Quality.NOT_RETRIEVED == 0] for quality in self._quality]
        flagged = {name: [np.count_nonzero(each & flag) for each in found] for name, flag in FLAGS.items()}
        return {
            "profiles": [each.size for each in found],
            "no flag": [np.count_nonzero(each == 0) for each in found],
            **{name: [int(count) for count in counts] for name, counts in flagged.items() if any(counts)},
        }

    def packed(self) -> dict[str, Any]:
        altitude = self._rows["altitude"]
        levels = np.flatnonzero(np.isin(altitude, SHOWN_ALTITUDES_KM))
        return {
            "ids": self.ids,
            "retrievals": self.retrievals,
            "flags": {name: int(flag) for name, flag in FLAGS.items()},
            "examples": self._examples(),
            "altitude": altitude[levels].tolist(),
            "place": {name: in_steps(values, 0.01) for name, values in self._place.items()},
            "seconds": in_steps(_seconds(self._rows["time"]), 1, differences=1),
            "quality": in_steps(self._quality, 1),
            "peaks": self._peaks(),
            "provenance": {name: self._texts(name) for name in _PROVENANCE if name in self._rows},
            "blockRows": BLOCK_ROWS,
            "blocks": self._blocks(levels),
        }

    def _by_retrieval(self, name: str, levels: np.ndarray | None = None) -> np.ndarray:
        return self._rows.read(name, levels).swapaxes(0, 1)[self._columns]

    def _peaks(self) -> dict[str, Packed]:
        """By retrieval and occultation."""
        peaks = {}
        for density, height in (("nmf2", "hmf2"), ("nme", "hme")):
            for name in (height, f"{height}_uncertainty"):
                peaks[name] = in_steps(self._by_retrieval(name), _HEIGHT_STEP_KM)
            for name, bits in ((density, _PEAK_BITS), (f"{density}_uncertainty", 7)):
                peaks[name] = in_bits(self._by_retrieval(name), bits)
        if "processing_version" in self._rows:
            peaks["processing_version"] = in_steps(self._by_retrieval("processing_version"), 1)
        return peaks

    def _blocks(self, levels: np.ndarray) -> list[dict[str, Packed]]:
        """By retrieval, occultation and altitude."""
        density = self._by_retrieval("electron_density", levels)
        uncertainty = self._by_retrieval("electron_density_uncertainty", levels)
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


def _seconds(time: np.ndarray) -> np.ndarray:
    """Whole seconds since 2000, which stay within the range of codes until 2063."""
    return np.floor((time - np.datetime64("2000-01-01")) / np.timedelta64(1, "s"))
