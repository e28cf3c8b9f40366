"""The command `invert`."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli import flags
from flows.cli.targets import (
    NETCDF_ENDINGS,
    check_ending,
    check_picture,
    check_target,
    replacing,
    write_picture,
)
from flows.cli.terminal import print_account, print_opening, print_rejected, say
from flows.failures import UsageError
from flows.services import lasting_objects
from tasks.wording import printable

if TYPE_CHECKING:
    from flows.settings import Settings

_INPUT_TITLES = {"map": "VTEC map", "f107": "F10.7"}


def invert(
    context: typer.Context,
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            parser=flags.path,
            help="Any mix of occultations, maps, TIP and indices; tarballs and folders too.",
        ),
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="X.nc", parser=flags.file_path, help="The netCDF file to write."
        ),
    ],
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="X.png", parser=flags.file_path, help="Draw the profiles too: six examples at most."
        ),
    ] = None,
    retrievals: flags.Retrievals = None,
    f107: flags.F107 = None,
    ionosondes: flags.Ionosondes = None,
    workers: flags.Workers = None,
    config: flags.Config = None,
) -> None:
    """Invert files into one netCDF file, without Prefect or Dask."""
    from flows.cli.processes import without_dask

    check_ending(output, NETCDF_ENDINGS)
    settings = flags.settings_from(context)
    with without_dask():
        with lasting_objects():
            import_module("tomo_core.day.local_files")
        check_target(output, files)
        if plot:
            check_picture(plot, files)
            if plot.resolve() == output.resolve():
                raise UsageError("--plot and --output name the same file.")
        _invert(files, output, plot, settings)


def _invert(files: list[Path], output: Path, plot: Path | None, settings: "Settings") -> None:
    from flows.cli.processes import local_executor
    from tasks.inputs.ionosondes import IonosondeSource
    from tomo_core.day.assembly import NoOccultations
    from tomo_core.day.local_files import invert_files

    ionosondes = IonosondeSource(settings) if settings.ionosondes else None
    try:
        with local_executor(settings.workers) as executor:
            result = invert_files(files, settings.options, executor=executor, ionosondes=ionosondes)
    except NoOccultations as error:
        print_rejected(error.rejected[3:], rest="")
        raise
    with replacing(output) as partial:
        used = {f"input_{key}": printable(text) for key, text in result.provenance.items()}
        result.datasets["profiles"].assign_attrs(used).to_netcdf(partial)
    print_account("Files", result, rest="")
    for key, text in result.provenance.items():
        say(f"{_INPUT_TITLES.get(key, key)}: {text}")
    print_opening(str(output), "open_dataset")
    if plot:
        from tomo_core.plots.profile_plots import plot_overview

        write_picture(plot_overview(result.datasets["profiles"]), plot, "simulated" in result.counts)
        say(f"Plot: {plot}")
