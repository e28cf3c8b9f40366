"""The command `plot`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli import flags, selecting
from flows.cli.targets import check_picture, write_picture
from flows.cli.terminal import say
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
_OF_RAYS = (PlotKind.SPORADIC_E, PlotKind.IRREGULARITIES)
# These draw a point for each occultation, and need nothing that has levels.
_OF_ROWS = (PlotKind.COVERAGE, PlotKind.CONDUCTANCE, *_OF_RAYS)
_OF_A_RANGE = (*_OF_ROWS, PlotKind.RADIANCE, PlotKind.SENSITIVITY)


def plot(
    context: typer.Context,
    figure: Annotated[PlotKind, typer.Argument(metavar="FIGURE", help="The figure to draw.")],
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="X.png",
            parser=flags.file_path,
            help="The picture to write: PNG, PDF or SVG.",
        ),
    ],
    what: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[ID | DAY [LAST] | FILE...]",
            help="A stored occultation, day or range of days, input files, or an output of invert. "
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
    quality: selecting.Quality = None,
    kp: selecting.Kp = None,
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
    if (quality is not None or kp) and figure not in _OF_ROWS:
        raise UsageError(f"--quality and --kp go with {', '.join(_OF_ROWS)}, and not with {figure}.")
    selection = selecting.selection_from(
        None, None, "abel" if figure in _OF_RAYS else None, None, quality, kp
    )
    selection = selection.for_rays() if figure in _OF_RAYS else selection
    from flows.cli.plot_sources import range_of, screened_source, source_of, stored_range
    from tomo_core.plots.style import caption

    if (days := range_of(targets)) is None:
        source = source_of(targets, occultation, settings)
    elif figure in _OF_A_RANGE:
        source = stored_range(settings.output, days, selection if figure in _OF_ROWS else None)
    else:
        raise UsageError(f"{figure} is drawn for one day. A range goes with {', '.join(_OF_A_RANGE)}.")
    source, words = screened_source(source, selection) if selection.caption() else (source, "")
    write_picture(caption(_draw(figure, source, hour), words), output, source.is_simulated)
    say(f"Plot: {output}")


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
