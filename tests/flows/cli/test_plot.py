import numpy as np
import pytest
from typer.testing import CliRunner

from flows.cli import app
from flows.failures import UsageError
from tasks.store import Output
from tests.products import BARE, FULL, day_datasets, day_record
from tests.stored import graded_profiles
from tests.synthetic import occultation_through
from tomo_core.errors import CosmicTomoError
from tomo_core.simulation.occultation_files import format_ionprf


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
        ("sensitivity 2006-09-14 2006-09-15", "C001"),
        ("radiance 2006-09-14 2006-09-15", "Night glow on 2006-09-15"),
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
        ("plot analysis 2006-09-15 2006-09-16 -o x.png", UsageError, "drawn for one day"),
        ("plot coverage 2006-09-16 2006-09-15 -o x.png", UsageError, "is before the first"),
        ("plot coverage 2006-09-15 input.nc -o x.png", UsageError, "Give one day, or the first and the last"),
        ("plot coverage 2006-09-15 2006-09-31 -o x.png", UsageError, "2006-09-31 is no file, no day"),
        ("plot coverage 2006-09-16 2006-09-17 -o x.png", CosmicTomoError, "no profiles from 2006-09-16"),
        ("plot analysis 2006-09-15 --quality peak -o x.png", UsageError, "go with coverage"),
        ("report 2006.259", CosmicTomoError, "has not been run"),
    ],
)
def test_a_mistake_is_explained_and_writes_nothing(run, folder, line, error, message):
    with pytest.raises(error, match=message):
        run(line)
    assert not list(folder.glob("x.*"))


@pytest.mark.parametrize(("more", "count"), [("", 10), ("--quality e_region", 6), ("--kp 4 9", 4)])
def test_a_range_draws_the_selected_rows_of_all_its_days(tmp_path, more, count):
    rows = graded_profiles()
    for shift in (0, 2, 3):
        ids = [name.replace(".258.", f".{258 + shift}.") for name in rows.occultation.values]
        moved = rows.assign_coords(occultation=ids, time=rows.time + np.timedelta64(shift, "D"))
        Output(tmp_path).write("profiles", moved)
    line = f"plot coverage 2006-09-15 2006-09-17 --out {tmp_path} -o {tmp_path}/x.svg {more}"
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert "no profiles on 1 of the 3 days, the first being 2006-09-16" in result.stderr
    text = (tmp_path / "x.svg").read_text("utf-8")
    assert f"{count} occultations, 2006-09-15 to 2006-09-17" in text and (
        "Selected by aided" in text
    ) == bool(more)
