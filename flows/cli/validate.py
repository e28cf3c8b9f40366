"""The command `validate`."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli import flags, selecting
from flows.cli.targets import CSV_ENDINGS, check_ending, check_picture, check_target, replacing, write_picture
from flows.cli.terminal import complain, watching
from flows.failures import UsageError
from tomo_core.errors import CosmicTomoError, InputError
from tomo_core.validation.criteria import Criteria

if TYPE_CHECKING:
    from flows.settings import Settings
    from tasks.export.selection import Selection
    from tomo_core.validation.result import Validation

_USUAL = Criteria()
_MAX_MINUTES = 720
_VTEC_TOPS_KM = (100, 40_000)


def validate(
    context: typer.Context,
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE]...",
            parser=flags.path,
            help="Tables of ionosondes, VTEC or densities; or folders.",
        ),
    ] = None,
    station: Annotated[
        list[str] | None, typer.Option(metavar="URSI", help="Fetch a station, such as JI91J. May repeat.")
    ] = None,
    out: flags.Out = None,
    first: selecting.First = None,
    last: selecting.Last = None,
    degrees: Annotated[float, typer.Option(help="Greatest angle from the station.")] = _USUAL.degrees,
    minutes: Annotated[float, typer.Option(help="Greatest time from the sounding.")] = _USUAL.minutes,
    min_confidence: Annotated[
        int,
        typer.Option(metavar="SCORE", min=0, max=999, help="0 takes all soundings; 999 only manual ones."),
    ] = _USUAL.min_confidence,
    slab_thickness: Annotated[
        tuple[float, float], typer.Option(metavar="LEAST MOST", help="In km; 0 inf takes all matches.")
    ] = _USUAL.slab_thickness_km,
    carry: Annotated[
        bool, typer.Option("--carry", help="Carry each profile to the station by the analysis's gradient.")
    ] = False,
    max_fof2: Annotated[
        float | None,
        typer.Option(metavar="MHZ", help="Where the sweep ends; inf keeps all.", show_default="looked for"),
    ] = None,
    vtec_top: Annotated[
        float | None,
        typer.Option(
            metavar="KM", help="Top of the measured VTEC: 1336 for JASON.", show_default="GNSS orbit"
        ),
    ] = None,
    site: Annotated[
        tuple[float, float] | None, typer.Option(metavar="LAT LON", help="For a table that gives no place.")
    ] = None,
    names: selecting.Retrievals = None,
    exclude_flags: selecting.ExcludeFlags = None,
    quality: selecting.Quality = None,
    kp: selecting.Kp = None,
    as_json: flags.Json = False,
    csv: Annotated[
        Path | None, typer.Option(metavar="X.csv", parser=flags.file_path, help="Write the table.")
    ] = None,
    matches: Annotated[
        Path | None, typer.Option(metavar="X.csv", parser=flags.file_path, help="Write every match.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="X.png", parser=flags.file_path, help="Draw the scatter plot.")
    ] = None,
    config: flags.Config = None,
) -> None:
    """Compare stored results with ionosondes, and with measured VTEC, profiles and in-situ densities."""
    criteria = Criteria(degrees, minutes, min_confidence, slab_thickness, carry, max_fof2, vtec_top)
    codes = _codes(station or [])
    if not files and not codes:
        raise UsageError("Give tables as files or folders, or a --station to fetch.")
    _check_criteria(criteria)
    if site and not (abs(site[0]) <= 90 and abs(site[1]) <= 360):
        raise UsageError("--site takes the latitude and then the longitude, in degrees.")
    settings = flags.settings_from(context)
    selection = selecting.selection_from(first, last, names, exclude_flags, quality, kp)
    _check_targets([path for path in (csv, matches) if path], plot, files or [])
    validation = _validation(settings, selection, criteria, files or [], codes, site)
    from flows.cli.validation_report import print_json, print_tables

    _save(validation, csv, matches, plot)
    (print_json if as_json else print_tables)(validation)


def _codes(given: Sequence[str]) -> list[str]:
    from tomo_core.formats.giro import ursi_code

    try:
        return list(dict.fromkeys(map(ursi_code, " ".join(given).replace(",", " ").split())))
    except InputError as error:
        raise UsageError(str(error)) from None


def _check_criteria(criteria: Criteria) -> None:
    least, most = criteria.slab_thickness_km
    if not 0 < criteria.degrees <= 180:
        raise UsageError("--degrees must be above 0, and at most 180.")
    if not 0 < criteria.minutes <= _MAX_MINUTES:
        raise UsageError(f"--minutes must be above 0, and at most {_MAX_MINUTES}.")
    if not 0 <= least < most <= math.inf:
        raise UsageError("--slab-thickness takes the least and then the most, in km, as in 150 1600.")
    if criteria.max_fof2_mhz is not None and not criteria.max_fof2_mhz > 0:
        raise UsageError("--max-fof2 must be above 0.")
    if criteria.vtec_top_km is not None and not _VTEC_TOPS_KM[0] <= criteria.vtec_top_km <= _VTEC_TOPS_KM[1]:
        raise UsageError("--vtec-top must be from {:,} to {:,} km.".format(*_VTEC_TOPS_KM))


def _check_targets(tables: Sequence[Path], plot: Path | None, inputs: Sequence[Path]) -> None:
    from tasks.validating import holds_measurements

    if plot:
        check_picture(plot, inputs)
    for table in tables:
        check_ending(table, CSV_ENDINGS)
    targets = [*tables, *filter(None, [plot])]
    if len({target.resolve() for target in targets}) < len(targets):
        raise UsageError("--csv, --matches and --plot each need a file of their own.")
    for target in targets:
        check_target(target, inputs)
        # `--csv *.txt`, with the name forgotten, makes the first input the output.
        if target.exists() and holds_measurements(target):
            raise UsageError(
                f"{target} is a table of measurements, and would be overwritten. Choose another name."
            )


def _validation(
    settings: "Settings",
    selection: "Selection",
    criteria: Criteria,
    paths: Sequence[Path],
    codes: Sequence[str],
    site: tuple[float, float] | None,
) -> "Validation":
    from tasks.export.selection import stored_days
    from tasks.validating import gather_measurements, validate_store
    from tomo_core.validation.result import why_no_match

    output = settings.output
    stored = selecting.describe_store(output, selection)
    if not (days := stored_days(output, selection)):
        raise CosmicTomoError(f"No match: no stored day lies between --first and --last. {stored}")
    with watching() as watch:
        measured = gather_measurements(paths, codes, days, criteria, settings, site, watch)
    for each in measured.rejected:
        complain(f"Rejected {each.name}: {each.reason}")
    for note in (note for each in measured.stations for note in each.notes):
        complain(f"Warning: {note}")
    if not measured.stations and not measured.references:
        raise CosmicTomoError(f"No table could be read from {', '.join(map(str, [*paths, *codes]))}.")
    with watching() as watch:
        validation = validate_store(output, days, selection, measured, criteria, watch)
    if not validation.comparisons:
        raise CosmicTomoError(why_no_match(validation, stored))
    return validation


def _save(validation: "Validation", csv: Path | None, matches: Path | None, plot: Path | None) -> None:
    from tasks.export.table_export import write_csv

    for target, table in ((csv, validation.statistics), (matches, validation.matches)):
        if target:
            with replacing(target) as partial:
                write_csv([table], partial)
    if plot:
        from tomo_core.plots.validation_plot import plot_validation

        write_picture(plot_validation(validation.comparisons), plot, validation.is_simulated)
