"""What a day's report shows, read from the ledger and the stores."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np
import xarray as xr

from tasks.report.pictures import Drawing
from tasks.store import DayRecord, Output
from tomo_core.errors import CosmicTomoError
from tomo_core.plots import rows
from tomo_core.records.quality import FLAGS, Quality

_EXAMPLES = 3
_PROFILE_VARIABLES = (
    "quality",
    "satellite",
    "track_latitude",
    "track_longitude",
    *rows.DENSITIES,
    *rows.PLACE,
)


@dataclass(frozen=True, repr=False)
class Content:
    """`flags` holds, by retrieval, the number of its profiles with each flag; `satellites` their
    occultations. Each drawing carries only the rows that it shows."""

    record: DayRecord
    satellites: dict[str, int] = field(default_factory=dict)
    flags: dict[str, dict[str, int]] = field(default_factory=dict)
    drawings: list[Drawing] = field(default_factory=list)


def read_content(output: Output, day: date) -> Content:
    record = output.record(day)
    if record is None:
        raise CosmicTomoError(f"{day} has not been run in {output.url}. `status` lists the days that have.")
    profiles = output.read_day("profiles", day, _PROFILE_VARIABLES) if record.was_done else None
    if profiles is None:
        return Content(record)
    names, counts = np.unique(profiles.satellite.values, return_counts=True)
    satellites = dict(zip(names.tolist(), counts.tolist(), strict=True))
    return Content(record, satellites, _flag_counts(profiles), _drawings(output, day, profiles))


def _flag_counts(profiles: xr.Dataset) -> dict[str, dict[str, int]]:
    table = {}
    for name, each in rows.by_retrieval(profiles[["quality"]]).items():
        quality = each.quality.values[each.quality.values & Quality.NOT_RETRIEVED == 0]
        if quality.size:
            counts = {label: np.count_nonzero(quality & flag) for label, flag in FLAGS.items()}
            table[name] = {"profiles": quality.size, "no flag": int((quality == 0).sum()), **counts}
    return table


def _drawings(output: Output, day: date, profiles: xr.Dataset) -> list[Drawing]:
    examples = profiles.isel(occultation=rows.example_rows(profiles, _EXAMPLES))
    drawings = [
        Drawing("profile_plots", "plot_examples", (examples,)),
        Drawing("map_plots", "plot_coverage", (profiles[["quality", *rows.PLACE]],)),
    ]
    if (maps := output.read_day("analysis", day, ("nmf2", "hmf2", "vtec"))) is not None:
        drawings.append(Drawing("map_plots", "plot_analysis", (maps,)))
    if (series := output.open("tip_sensitivity")) is not None:
        drawings.append(Drawing("sensitivity_plot", "plot_sensitivity", (series.compute(),)))
    if (fits := output.read_day("tomography", day)) is not None:
        drawings.append(Drawing("tomography_plot", "plot_tomography", _example_fit(profiles, fits)))
    return drawings


def _example_fit(profiles: xr.Dataset, fits: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """Without any fit, all rows go to the figure, which gives their commonest reason."""
    if (fits.quality & int(Quality.NOT_RETRIEVED)).all():
        return profiles.isel(altitude=[0]), fits
    occultation = rows.example_fit(profiles, fits)
    return rows.row_of(profiles, occultation), rows.row_of(fits, occultation)
