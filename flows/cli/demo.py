"""The command `demo`."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli import flags
from flows.cli.simulate import write_day
from flows.cli.terminal import complain, print_table, say
from flows.failures import UsageError
from tomo_core.errors import CosmicTomoError

if TYPE_CHECKING:
    from tasks.store import Output

_DEMO_DAY = date(2006, 9, 15)
_DEMO_OCCULTATIONS = 450
_ERROR_COLUMNS = {
    "profiles": ("Profiles", "{:.0f}"),
    "nmf2_rms_percent": ("NmF2 RMS", "{:.1f}%"),
    "nmf2_vs_abel": ("vs Abel", "{:.2f}"),
    "nmf2_within_one_sigma": ("In 1 sigma", "{:.0%}"),
    "hmf2_rms_km": ("hmF2 RMS", "{:.1f} km"),
    "e_region_vs_abel": ("E vs Abel", "{:.2f}"),
}


def demo(
    context: typer.Context,
    folder: Annotated[
        Path,
        typer.Option(
            "--out", metavar="DIR", parser=flags.path, help="The folder for the inputs and the stores."
        ),
    ] = Path("demo-output"),
    retrievals: flags.Retrievals = None,
    workers: flags.Workers = None,
) -> None:
    """Simulate a small day, process it, and compare the profiles with the truth."""
    inputs = folder / "simulated-inputs"
    settings = flags.settings_from(context).model_copy(update={"out": str(folder), "source": [str(inputs)]})
    if settings.output.days() and not inputs.is_dir():
        raise UsageError(
            f"{folder} holds other results, which simulated ones must not join. Choose another --out."
        )
    complain(f"Simulating {_DEMO_OCCULTATIONS} occultations of {_DEMO_DAY}")
    simulated = write_day(_DEMO_DAY, inputs, occultations=_DEMO_OCCULTATIONS)
    from flows.cli.processing import run_day

    outcome = run_day(_DEMO_DAY, settings)
    say()
    say("These data are simulated, so the truth is known. Errors against it:")
    say()
    _print_errors(settings.output, simulated.truth)
    if outcome.report:
        say()
        say(f"See the day in a browser: {outcome.report}")


def _print_errors(output: "Output", truth: Path) -> None:
    import xarray as xr

    from tomo_core.simulation.truth import errors_against_truth

    profiles = output.read_day("profiles", _DEMO_DAY)
    if profiles is None:
        raise CosmicTomoError(f"{output.url} holds no profiles of {_DEMO_DAY}, though the day was processed.")
    errors = errors_against_truth(profiles, xr.load_dataset(truth))
    rows = [
        [
            str(name),
            *(form.format(row[key]) if row.notna()[key] else "" for key, (_, form) in _ERROR_COLUMNS.items()),
        ]
        for name, row in errors.iterrows()
    ]
    titles = [title for title, _ in _ERROR_COLUMNS.values()]
    print_table(["Retrieval", *titles], rows, numbers=range(1, len(titles) + 1))
