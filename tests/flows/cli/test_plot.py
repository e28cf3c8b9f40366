import pytest
from typer.testing import CliRunner

from flows.cli import app
from flows.failures import UsageError
from tasks.store import Output
from tests.products import BARE, FULL, day_datasets, day_record
from tests.synthetic import occultation_through
from tomo_core.errors import CosmicTomoError
from tomo_core.simulation.ionprf_writer import format_ionprf


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, datasets = tmp_path_factory.mktemp("plot"), day_datasets()
    Output(folder / "output").write_day(day_record(), datasets)
    datasets["profiles"].to_netcdf(folder / "inverted.nc")
    (folder / "input.nc").write_bytes(format_ionprf(occultation_through()).content)
    (folder / "2006.258").mkdir()
    return folder


@pytest.fixture
def run(folder, monkeypatch):
    monkeypatch.chdir(folder)
    return lambda line: CliRunner().invoke(app, line.split(), catch_exceptions=False).stdout


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        (f"profiles {BARE.lower()}", BARE),
        (f"e_region {FULL}", "over the analysis"),
        ("radiance 2006-09-15", "Night glow on 2006-09-15"),
        ("analysis 2006.258 --hour 11", "11:00 UTC"),
        ("sensitivity", "C001"),
        (f"profiles inverted.nc --occultation {BARE}", BARE),
        ("coverage input.nc --retrievals abel", "Simulated data"),
    ],
)
def test_a_figure_is_drawn_from_stores_or_files(run, tmp_path, arguments, shown):
    picture = tmp_path / "new" / "x.svg"
    assert run(f"plot {arguments} -o {picture}") == f"Plot: {picture}\n"
    text = picture.read_text("utf-8")
    assert shown in text and ("Simulated data" in text) == ("input.nc" in arguments)


def test_invert_draws_its_profiles(run, tmp_path):
    run(f"invert input.nc --retrievals abel -o {tmp_path}/x.nc --plot {tmp_path}/x.PNG")
    assert (tmp_path / "x.PNG").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "error", "message"),
    [
        ("plot profiles -o x.png", UsageError, "Say what to draw"),
        ("plot profiles C001.2006.258 -o x.png", UsageError, "is no file, no day"),
        ("plot profiles 2006.258 -o x.nc", UsageError, "must end in one of .png"),
        (f"plot coverage 2006.258 --occultation {FULL} -o x.png", UsageError, "goes with profiles"),
        ("invert input.nc -o x.png --plot x.png", UsageError, "must end in .nc"),
        ("plot profiles C001.2006.258.12.00.G09 -o x.png", CosmicTomoError, "The closest ids"),
        ("plot profiles C001.2006.259.12.00.G01 -o x.png", CosmicTomoError, "no profiles of 2006-09-16"),
        ("plot tomography inverted.nc -o x.png", CosmicTomoError, "it holds profiles alone"),
        ("plot tomography input.nc --retrievals tomography,abel -o x.png", CosmicTomoError, "TIP"),
        ("plot sensitivity --out nowhere -o x.png", CosmicTomoError, "no tip_sensitivity product"),
        ("report 2006.259", CosmicTomoError, "has not been run"),
    ],
)
def test_a_mistake_is_explained_and_writes_nothing(run, folder, line, error, message):
    with pytest.raises(error, match=message):
        run(line)
    assert not list(folder.glob("x.*"))
