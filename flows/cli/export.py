"""The command `export`."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli import flags, selecting
from flows.cli.targets import CSV_ENDINGS, NETCDF_ENDINGS, check_ending, check_target, replacing
from flows.cli.terminal import complain, print_opening, say, watching
from flows.failures import UsageError
from tomo_core.errors import CosmicTomoError

if TYPE_CHECKING:
    import xarray as xr

    from tasks.export.provenance import Contents
    from tasks.export.selection import Selection
    from tasks.store import Output

_Range = tuple[float, float]


class Format(StrEnum):
    NETCDF = "netcdf"
    CSV = "csv"
    IONPRF = "ionprf"
    IONEX = "ionex"


_BY_ENDING = {".nc": Format.NETCDF, ".nc4": Format.NETCDF, ".csv": Format.CSV}


def export(
    context: typer.Context,
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="PATH",
            parser=flags.file_path,
            help="X.nc for whole profiles, X.csv for peaks, or a folder.",
        ),
    ],
    format: Annotated[
        Format | None, typer.Option(case_sensitive=False, help="What to write.", show_default="by the ending")
    ] = None,
    out: flags.Out = None,
    first: selecting.First = None,
    last: selecting.Last = None,
    latitude: Annotated[_Range, typer.Option(metavar="SOUTH NORTH", help="Degrees north.")] = (-90, 90),
    longitude: Annotated[
        _Range, typer.Option(metavar="WEST EAST", help="Degrees east; 170 -170 crosses the date line.")
    ] = (-180, 180),
    local_time: Annotated[_Range, typer.Option(metavar="FROM TO", help="Hours; 22 2 crosses midnight.")] = (
        0,
        24,
    ),
    names: selecting.Retrievals = None,
    exclude_flags: selecting.ExcludeFlags = None,
    quality: selecting.Quality = None,
    kp: selecting.Kp = None,
    densities: Annotated[bool, typer.Option("--densities", help="In CSV, a row for each altitude.")] = False,
    config: flags.Config = None,
) -> None:
    """Write selected profiles as netCDF, CSV or ionPrf, or the analysis's VTEC as IONEX."""
    format = format or _BY_ENDING.get(output.suffix.lower())
    if format is None:
        raise UsageError(f"{output} must end in .nc or .csv, which chooses the format; or give --format.")
    _check_ranges(latitude, longitude, local_time)
    store = flags.settings_from(context).output
    selection = selecting.selection_from(first, last, names, exclude_flags, quality, kp)
    selection = replace(selection, latitude=latitude, longitude=longitude, local_time=local_time)
    if format is Format.IONPRF:
        from flows.cli.export_folders import export_ionprf

        export_ionprf(store, selection, output, selecting.describe_store(store, selection))
    elif format is Format.IONEX:
        from flows.cli.export_folders import export_ionex

        export_ionex(store, selection, output)
    else:
        _export_file(store, selection, output, format is Format.NETCDF, densities)


def _export_file(
    store: "Output", selection: "Selection", output: Path, as_netcdf: bool, densities: bool
) -> None:
    check_ending(output, NETCDF_ENDINGS if as_netcdf else CSV_ENDINGS)
    check_target(output, [])
    stored = selecting.describe_store(store, selection)
    from tasks.export import provenance
    from tasks.export.netcdf_export import add_attributes
    from tasks.export.selection import stored_days

    beside = output.with_name(f"{output.name}.json")
    with watching() as watch, replacing(output) as partial:
        days = watch(stored_days(store, selection), "Exporting")
        contents = _write(store, days, selection, partial, as_netcdf, densities)
        if not contents.profiles:
            raise CosmicTomoError(f"No profile fits the selection, so nothing was written. {stored}")
        record = provenance.provenance(store, selection, contents)
        if as_netcdf:
            add_attributes(partial, provenance.as_attributes(record))
        else:  # A comment in the table itself would stop most programs that read it.
            with replacing(beside) as partial_record:
                partial_record.write_bytes(
                    provenance.as_json(record | {"columns": _columns(store, densities)})
                )
    if warning := provenance.unrecorded(record):
        complain(f"Warning: {warning}")
    say(f"{contents.profiles:,} profiles of {contents.occultations:,} occultations.")
    if as_netcdf:
        print_opening(str(output), "open_dataset")
    else:
        say(f"Provenance: {beside}")
        say(f"Output: {output}")


def _columns(store: "Output", densities: bool) -> dict[str, dict[str, str]]:
    from tasks.export import table_export as tables

    profiles, names = store.open("profiles"), tables.DENSITY_VARIABLES if densities else tables.PEAK_VARIABLES
    return {} if profiles is None else tables.column_meanings(profiles, ("altitude",) * densities + names)


def _check_ranges(latitude: _Range, longitude: _Range, local_time: _Range) -> None:
    if not -90 <= latitude[0] <= latitude[1] <= 90:
        raise UsageError("--latitude takes the southern limit and then the northern, from -90 to 90.")
    if not all(-180 <= limit <= 360 for limit in longitude):
        raise UsageError("--longitude takes the western limit and then the eastern, from -180 to 360.")
    if not all(0 <= limit <= 24 for limit in local_time):
        raise UsageError("--local-time takes two hours from 0 to 24.")


def _write(
    store: "Output",
    days: Iterable[date],
    selection: "Selection",
    path: Path,
    as_netcdf: bool,
    densities: bool,
) -> "Contents":
    from tasks.export import netcdf_export as netcdf
    from tasks.export import table_export as tables
    from tasks.export.provenance import ROW_VARIABLES, Contents
    from tasks.export.selection import selected_profiles
    from tomo_core.products.profile_places import COLUMN_VARIABLES

    contents = Contents()

    def counted(variables: tuple[str, ...] | None) -> Iterator["xr.Dataset"]:
        for day in days:
            for profiles in selected_profiles(
                store, [day], selection, variables and variables + ROW_VARIABLES
            ):
                contents.add(day, profiles, selection)
                yield profiles

    if as_netcdf:
        netcdf.write_netcdf(counted(None), path)
    elif densities:
        tables.write_csv(tables.density_tables(counted((*tables.DENSITY_VARIABLES, *COLUMN_VARIABLES))), path)
    else:
        tables.write_csv(tables.peak_tables(counted(tables.PEAK_VARIABLES), selection), path)
    return contents
