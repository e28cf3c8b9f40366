"""The command `plot`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli import flags
from flows.cli.picture_files import check_picture, save_picture
from flows.failures import UsageError
from tomo_core.formats.paths import typed_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from flows.cli.plot_sources import Source


class PlotKind(StrEnum):
    PROFILES = "profiles"
    TOMOGRAPHY = "tomography"
    E_REGION = "e_region"
    RADIANCE = "radiance"
    COVERAGE = "coverage"
    ANALYSIS = "analysis"
    SENSITIVITY = "sensitivity"
    CONDUCTIVITY = "conductivity"
    CONDUCTANCE = "conductance"
    SPORADIC_E = "sporadic_e"
    IRREGULARITIES = "irregularities"


_OF_ONE_OCCULTATION = (PlotKind.PROFILES, PlotKind.TOMOGRAPHY, PlotKind.E_REGION, PlotKind.CONDUCTIVITY)


def plot(
    context: typer.Context,
    figure: Annotated[PlotKind, typer.Argument(metavar="FIGURE", help="The figure to draw.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="X.png", help="The picture to write: PNG, PDF or SVG.")
    ],
    what: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[ID | DAY | FILE...]",
            help="A stored occultation or day, input files, or an output of invert. "
            "Without any, sensitivity draws all stored days.",
        ),
    ] = None,
    occultation: Annotated[
        str | None,
        typer.Option(
            metavar="ID", help="Which occultation of the day or the files.", show_default="a sound example"
        ),
    ] = None,
    hour: Annotated[int, typer.Option(min=0, max=23, help="The UTC hour of the analysis's maps.")] = 12,
    out: flags.Out = None,
    retrievals: flags.Retrievals = None,
    f107: flags.F107 = None,
    config: flags.Config = None,
) -> None:
    """Draw a figure from the stores, or from files."""
    settings, targets = flags.settings_from(context), what or []
    if not targets and not occultation and figure is not PlotKind.SENSITIVITY:
        raise UsageError(f"Say what to draw the {figure} of: an occultation's id, a day, or files.")
    if occultation and figure not in _OF_ONE_OCCULTATION:
        raise UsageError(f"--occultation goes with {', '.join(_OF_ONE_OCCULTATION)}, and not with {figure}.")
    check_picture(output, [typed_path(each) for each in targets])
    from flows.cli.plot_sources import source_of

    source = source_of(targets, occultation, settings)
    save_picture(_draw(figure, source, hour), output, source.is_simulated)


def _draw(kind: PlotKind, source: "Source", hour: int) -> "Figure":
    from tomo_core import plots

    need, chosen = source.need, source.occultation
    return {
        PlotKind.PROFILES: lambda: plots.plot_profiles(need("profiles"), chosen),
        PlotKind.TOMOGRAPHY: lambda: plots.plot_tomography(need("profiles"), need("tomography"), chosen),
        PlotKind.E_REGION: lambda: plots.plot_e_region(need("profiles"), source.find("analysis"), chosen),
        PlotKind.RADIANCE: lambda: plots.plot_radiance(need("profiles"), need("tomography")),
        PlotKind.COVERAGE: lambda: plots.plot_coverage(need("profiles")),
        PlotKind.ANALYSIS: lambda: plots.plot_analysis(need("analysis"), hour),
        PlotKind.SENSITIVITY: lambda: plots.plot_sensitivity(need("tip_sensitivity")),
        PlotKind.CONDUCTIVITY: lambda: plots.plot_conductivity(need("profiles"), chosen),
        PlotKind.CONDUCTANCE: lambda: plots.plot_conductance(need("profiles")),
        PlotKind.SPORADIC_E: lambda: plots.plot_sporadic_e(need("profiles")),
        PlotKind.IRREGULARITIES: lambda: plots.plot_irregularities(
            need("profiles"), source.find("tip_depletions")
        ),
    }[kind]()
