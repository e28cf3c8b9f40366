"""The last step: the batches joined into the day's datasets, and the day's account."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import xarray as xr

from tomo_core.day.ancillary import Ancillary
from tomo_core.day.faults import is_excessive, judge
from tomo_core.day.models import model_datasets
from tomo_core.day.reading import Reading
from tomo_core.day.retrieving import FINE_STRUCTURE, SHARED_WORK, Retrieved
from tomo_core.derived.depletions import depletions_dataset
from tomo_core.errors import CosmicTomoError
from tomo_core.formats.files import Rejection
from tomo_core.products.sensitivity_dataset import sensitivity_dataset
from tomo_core.products.variables import with_processing_version, with_sources
from tomo_core.records.quality import Quality
from tomo_core.retrievals.case import DayContext
from tomo_core.retrievals.table import skipped


class NoOccultations(CosmicTomoError):
    """None of the files held a usable occultation."""

    def __init__(self, message: str, rejected: Sequence[Rejection] = ()) -> None:
        super().__init__(message)
        self.rejected = list(rejected)


@dataclass(frozen=True, repr=False)
class DayResult:
    """
    Attributes:
        datasets: by the name of their store.
        counts: of files `found` and `rejected`; of occultations `inverted`, `flagged` (in their Abel
            profile), `superseded` and of `other_days`; and of the profiles of each retrieval, by its name.
            Where there are any: `arcs_without_occultation`, products `merged` into another's row, and
            `simulated` files; and `faults`, the exceptions that nothing expected.
        skipped: the retrievals that did not run, with the reason.
        unanswered: by retrieval, how many occultations got no profile for each reason.
        analysis: the analysis's fit statistics.
        neighbours: for each neighbouring day that was sought, how many occultations it gave the analysis.
        stations: the URSI codes of the ionosondes that the analysis was fitted to.
        provenance: where the day's other inputs came from, such as its `map` and its `f107`.
    """

    datasets: dict[str, xr.Dataset]
    counts: dict[str, int]
    skipped: dict[str, str]
    unanswered: dict[str, dict[str, int]]
    warnings: list[str]
    analysis: dict[str, float]
    rejected: list[Rejection]
    neighbours: dict[str, int] = field(default_factory=dict)
    stations: list[str] = field(default_factory=list)
    provenance: dict[str, str] = field(default_factory=dict)


def require_occultations(reading: Reading, day: date | None = None) -> None:
    """Raises unless there are occultations, from readers that can be trusted."""
    # The few faults of a day are judged with those of its retrievals; those of no one day, only here.
    if day is None or is_excessive(len(reading.faults), _files_read(reading)):
        judge(reading.faults, {"reading": _files_read(reading)})
    if reading.entries:
        return
    causes = [f"{each.name}: {each.reason}" for each in reading.rejected[:3]]
    causes += [
        f"{count} {what.replace('_', ' ')}"
        for what, count in reading.counts.items()
        if count and what not in ("found", "simulated")
    ]
    message = f"No usable occultation{f' for {day}' if day else ''} in {reading.counts.get('found', 0)} files"
    raise NoOccultations(message + (f" ({'; '.join(causes)})." if causes else "."), reading.rejected)


def _files_read(reading: Reading) -> int:
    return max(reading.counts.get("found", 0) - len(reading.faults), 0)


def join_rows(datasets: Sequence[xr.Dataset]) -> xr.Dataset:
    if len(datasets) == 1:
        return datasets[0]
    return xr.concat(
        datasets, "occultation", data_vars="minimal", coords="minimal", compat="override", join="exact"
    )


def assemble(
    reading: Reading,
    ancillary: Ancillary,
    context: DayContext,
    fitted: Sequence[str],
    batches: Sequence[Retrieved],
    files: Mapping[str, tuple[str, str]] | None = None,
) -> DayResult:
    """`context` is that of `ancillary`, with the models whose names are in `fitted`.

    `files` stands for `reading.files`, where the entries are too large to be brought along.
    """
    datasets = {name: join_rows([batch.datasets[name] for batch in batches]) for name in batches[0].datasets}
    datasets |= model_datasets(fitted, context)
    if context.tip and "tomography" in datasets:
        satellites = list(context.tip.satellites)
        datasets["tip_sensitivity"] = sensitivity_dataset(
            datasets["tomography"], context.day, satellites, context.tip.calibrations, context.options
        )
    if context.tip:
        datasets["tip_depletions"] = depletions_dataset(context.tip, context.day)
    unanswered: dict[str, dict[str, int]] = {}
    for (name, reason), count in sorted(sum((batch.unanswered for batch in batches), Counter()).items()):
        unanswered.setdefault(name, {})[reason] = count
    left_out = skipped(context)
    rejected = sorted(reading.rejected + ancillary.rejected)
    counts = {**reading.counts, "rejected": len(rejected), **profile_counts(datasets["profiles"])}
    faults = reading.faults + [fault for batch in batches for fault in batch.faults]
    failed = Counter(fault.step for fault in faults)
    passed = {step: counts["inverted"] - failed[step] for step in (SHARED_WORK, FINE_STRUCTURE)}
    warnings = judge(faults, counts | passed | {"reading": _files_read(reading)})
    return DayResult(
        _with_provenance(datasets, files or reading.files, context.day),
        counts | ({"faults": len(faults)} if faults else {}),
        left_out,
        unanswered,
        ancillary.warnings + warnings,
        dict(context.analysis.statistics) if context.analysis else {},
        rejected,
        provenance=ancillary.provenance,
    )


def _with_provenance(
    datasets: dict[str, xr.Dataset], files: Mapping[str, tuple[str, str]], day: date
) -> dict[str, xr.Dataset]:
    return {
        name: with_processing_version(with_sources(rows, day, files) if "occultation" in rows.dims else rows)
        for name, rows in datasets.items()
    }


def profile_counts(profiles: xr.Dataset) -> dict[str, int]:
    answered = (profiles.quality & int(Quality.NOT_RETRIEVED) == 0).sum("occultation")
    return {
        "inverted": profiles.sizes["occultation"],
        "flagged": int((profiles.quality.sel(retrieval="abel") != 0).sum()),
        **{
            str(name): int(count)
            for name, count in zip(answered.retrieval.values, answered.values, strict=True)
        },
    }
