"""`run`, `invert` and the Python API choose the same inputs, and give the same numbers."""

import gzip
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
import xarray as xr

import tomo_core
from tasks.store import Output
from tests.flows.conftest import DAYS
from tests.flows.running import assert_same_numbers
from tomo_core.day.folders import open_file
from tomo_core.day.reading import read_occultations
from tomo_core.formats.files import InputFile
from tomo_core.formats.ionex import read_ionex
from tomo_core.geometry.timescales import DAY_S, day_start
from tomo_core.options import Options
from tomo_core.simulation.day_files import write_tarball
from tomo_core.simulation.ground_files import format_ionex
from tomo_core.simulation.occultation_files import format_ionprf

DAY = DAYS[0]
RETRIEVALS = "abel,separability,aided"


def after_midnight(file):
    (occultation,) = read_occultations(file, Options())
    time = occultation.track.time - occultation.track.time.min() + day_start(DAY) + DAY_S + 120
    name = f"C001.{DAY + timedelta(1):%Y.%j}.00.05.G31"
    return format_ionprf(replace(occultation, id=name, track=replace(occultation.track, time=time)))


@pytest.fixture
def untidy(simulated, tmp_path):
    """Returns the folder, and a tidy one with only what should count."""
    day, folder, tidy = simulated / str(DAY), tmp_path / "untidy", tmp_path / "tidy"
    first, second, third, unwanted, *rest = open_file(next(day.glob("ionPrf*")))
    rest.append(after_midnight(unwanted))
    vtec = read_ionex(next(open_file(next(day.glob("simg*")))).content)
    forecast = replace(vtec, vtec_tecu=np.roll(vtec.vtec_tecu, 20, axis=1))
    kept = {
        f"maps/igsg{DAY:%j}0.{DAY:%y}i": format_ionex(vtec, "final"),
        "z/SW-All-mine.csv": (day / "SW-All-simulated.csv").read_bytes(),
    }
    files = kept | {
        f"c1pg{DAY:%j}0.{DAY:%y}i": format_ionex(forecast, "forecast"),
        "a/SW-All-older.csv": f"DATE,AP_AVG,F10.7_OBS,F10.7_DATA_TYPE\n{DAY},4,200,PRD\n".encode(),
        "my favourite.nc.gz": gzip.compress(first.content),
        f"../elsewhere/{second.name}": second.content,
        f"{unwanted.name}.bak": unwanted.content,
        f".trash/{unwanted.name}": unwanted.content,
        f"old.zarr/{unwanted.name}": unwanted.content,
        "notes.txt": b"Ask about the maps",
    }
    for root, held in ((folder, files), (tidy, kept)):
        for name, content in held.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_bytes(content)
    (folder / "linked").symlink_to(tmp_path / "elsewhere")
    (folder / "maps" / "loop").symlink_to(folder)
    tarball = f"ionPrf_sim_{DAY:%Y_%j}.tar.gz"
    write_tarball(folder / tarball, [InputFile("renamed", third.content), *rest])
    write_tarball(tidy / tarball, [first, second, third, *rest])
    return folder, tidy


def test_all_entry_points_agree_on_an_untidy_folder(cluster_user, untidy, coarse_analysis):
    user, (folder, tidy) = cluster_user, untidy
    expected = tomo_core.invert_products(tidy, retrievals=RETRIEVALS)
    products = tomo_core.invert_products(folder, retrievals=RETRIEVALS)
    assert list(products) == ["profiles", "analysis"]
    assert_same_numbers(products["profiles"], expected["profiles"])
    xr.testing.assert_equal(products["analysis"], expected["analysis"])

    user.run("invert", folder, "-o", "x.nc", "--retrievals", RETRIEVALS)
    assert_same_numbers(xr.load_dataset(user.folder / "x.nc"), products["profiles"])

    user.run("run", DAY, "--source", folder, "--retrievals", RETRIEVALS)
    rounded = Output(user.root / "rounded")
    rounded.write("profiles", products["profiles"])
    stored = xr.open_zarr(rounded.url_of("profiles")).sel(retrieval=RETRIEVALS.split(",")).load()
    assert_same_numbers(user.open(), stored)
