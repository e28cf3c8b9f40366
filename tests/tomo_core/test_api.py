"""Files in, a dataset out: the public functions and the day's steps behind them."""

import gzip
import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from threadpoolctl import threadpool_info, threadpool_limits

import tomo_core
from tests.synthetic import DAY, NOON, chapman_layer, context, occultation_through
from tomo_core.day.ancillary import read_ancillary
from tomo_core.day.assembly import join_rows
from tomo_core.day.duplicates import without_duplicates
from tomo_core.day.local_files import invert_files
from tomo_core.day.reading import read_batch
from tomo_core.day.retrieving import retrieve_batch
from tomo_core.formats.files import InputFile, Kind
from tomo_core.models.vtec import VtecMap
from tomo_core.options import Options
from tomo_core.simulation.day_files import write_tarball
from tomo_core.simulation.ground_files import format_ionex
from tomo_core.simulation.occultation_files import format_ionprf

pytestmark = pytest.mark.slow

ABEL = Options(retrievals="abel")
OCCULTATIONS = [
    occultation_through(longitude=40.0 * n, name=f"C001.2006.258.12.00.G0{n + 1}") for n in range(3)
]
FILES = [format_ionprf(each) for each in OCCULTATIONS]


def ionex(noon=NOON, is_model=False):
    grid = noon + np.array([-43200.0, 43200]), np.arange(-87.5, 88, 2.5), np.arange(-180.0, 181, 5)
    return format_ionex(
        VtecMap(*grid, np.full([axis.size for axis in grid], 25.0), is_model=is_model), "a test"
    )


@pytest.fixture
def folder(tmp_path):
    for file in FILES:
        (tmp_path / file.name).write_bytes(file.content)
    return tmp_path


def test_read_and_invert(tmp_path):
    (tmp_path / "any name").write_bytes(gzip.compress(FILES[1].content))
    profile = tomo_core.invert(tomo_core.read(tmp_path / "any name"), retrievals=["abel"]).squeeze()
    assert (profile.occultation, profile.satellite, profile.transmitter) == (
        OCCULTATIONS[1].id,
        "C001",
        "G02",
    )
    assert profile.fof2 == pytest.approx(8.98, abs=0.01)
    assert profile.time == np.datetime64("2006-09-15T12:02:14")
    assert (profile.longitude, profile.local_time) == pytest.approx((40, 14.7), abs=0.01)


def test_the_callers_blas_threads_change_no_number_and_are_kept(folder):
    (folder / "map").write_bytes(ionex())
    with threadpool_limits(1):
        expected = tomo_core.invert(folder, retrievals=["aided"], f107=100)
    with threadpool_limits(4):
        before = threadpool_info()
        xr.testing.assert_equal(tomo_core.invert(folder, retrievals=["aided"], f107=100), expected)
        assert threadpool_info() == before


def test_all_products_of_a_day_are_given_by_name(folder):
    products = tomo_core.invert_products(folder, retrievals=["abel"])
    assert list(products) == ["profiles"] and products["profiles"].sizes["occultation"] == 3


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(tomo_core.InputError, match=r"nowhere\.nc: cannot be read"):
        tomo_core.read(tmp_path / "nowhere.nc")
    with pytest.raises(tomo_core.CosmicTomoError, match=r"No usable occultation.*nowhere\.nc"):
        tomo_core.invert(tmp_path / "nowhere.nc")


def test_data_in_place_of_a_file_are_refused_with_advice(folder):
    path = folder / FILES[0].name
    dataset = xr.load_dataset(path, engine="netcdf4")
    for call in (tomo_core.read, tomo_core.invert, lambda data: tomo_core.invert_products([data])):
        with pytest.raises(
            tomo_core.InputError, match=f"Dataset .*make_occultation.*read from .*{path.name}"
        ):
            call(dataset)
    for data in (dataset.TEC_cal, dataset.to_dataframe(), dataset.TEC_cal.values, {"tec": [1]}, b"CDF", None):
        with pytest.raises(tomo_core.InputError, match=r"where a file is wanted.*make_occultation"):
            tomo_core.invert(data)
    with pytest.raises(tomo_core.InputError, match=r"DataFrame .* GIRO table"):
        tomo_core.invert(path, ionosondes=dataset.to_dataframe())


def test_two_occultations_with_one_id_get_a_warning():
    with pytest.warns(UserWarning, match=f"2 occultations have the id {OCCULTATIONS[0].id}"):
        tomo_core.invert(
            OCCULTATIONS, replace(OCCULTATIONS[0], tec=OCCULTATIONS[0].tec / 2), retrievals="abel"
        )


def test_the_analysis_starts_from_a_users_background(coarse_analysis):
    def density(time, latitude, longitude, altitude):
        """Far from the occultations, which are on the equator, it is like no climatology."""
        hours = (time - np.datetime64(DAY)) / np.timedelta64(1, "h")
        return chapman_layer(altitude, hm=300 + hours * (latitude / 30) ** 2 / 2)

    found = tomo_core.invert_products(OCCULTATIONS, retrievals="aided", f107=80, background=density)
    peak = tomo_core.AnalysisModel(found["analysis"]).f2_peak(["2006-09-15T06", "2006-09-15T20"], 84, 0)
    assert peak.nmf2 == pytest.approx(1e12, rel=0.1) and peak.hmf2 == pytest.approx([324, 378], abs=15)
    assert re.search(r"hold it to [01]\.\d% in NmF2", found["profiles"].background)


def test_a_background_that_is_not_held_or_not_used_gets_a_warning(coarse_analysis):
    def rippled(time, latitude, longitude, altitude):
        return chapman_layer(altitude) * (1 + 0.5 * np.sin(latitude))

    with pytest.warns(UserWarning, match="poorly represented"):
        tomo_core.invert(OCCULTATIONS, retrievals="aided", f107=80, background=rippled)
    with pytest.warns(UserWarning, match="background was not used"):
        assert "background" not in tomo_core.invert(OCCULTATIONS, retrievals="abel", background=rippled).attrs
    with pytest.raises(tomo_core.InputError, match=r"not cm\^-3"):
        tomo_core.invert(OCCULTATIONS, background=lambda *at: rippled(*at) / 1e6)


def test_a_wrong_setting_is_named():
    with pytest.raises(ValueError, match="unknown retrieval able"):
        tomo_core.invert(OCCULTATIONS, retrievals=["able"])


def test_bad_files_cost_only_themselves_and_strays_are_passed_over(tmp_path):
    bad = {
        "ionPrf_C002.2006.258.01.00.G01_nc": b"",
        "ionPrf_C002.2006.258.02.00.G01_nc": FILES[0].content[:3000],
    }
    strays = {"README": b"Hello", "._" + FILES[0].name: b"\0\5\26\7"}
    write_tarball(tmp_path / "day.tgz", FILES + [InputFile(*item) for item in (bad | strays).items()])
    with pytest.warns(UserWarning) as caught:
        profiles = tomo_core.invert(tmp_path, retrievals=["abel"])
    assert profiles.sizes["occultation"] == 3
    causes = ["the file is empty", "the netCDF file is cut off or damaged"]
    assert [str(each.message) for each in caught] == [
        f"{name}: {cause}" for name, cause in zip(bad, causes, strict=True)
    ]


def test_the_newest_usable_version_wins():
    def version(number, factor):
        content = format_ionprf(replace(OCCULTATIONS[0], tec=factor * OCCULTATIONS[0].tec)).content
        return InputFile(f"ionPrf_{OCCULTATIONS[0].id}{number}_nc", content)

    files = [version("_2021.0390", 2), version("_2013.3520", 1), version("", 3), version("_2024.0001", 0)]
    for order in (files, files[::-1]):
        reading = without_duplicates([read_batch([file], ABEL) for file in order], DAY)
        assert [each.look.f2.density for each in reading.entries] == [pytest.approx(2e12, rel=0.01)]
        assert (reading.counts["superseded"], len(reading.rejected)) == (2, 1)


def test_the_size_of_the_batches_changes_nothing():
    day = context(options=ABEL)
    singly = join_rows([retrieve_batch([each], day).datasets["profiles"] for each in OCCULTATIONS])
    xr.testing.assert_identical(singly, retrieve_batch(OCCULTATIONS, day).datasets["profiles"])


def test_inputs_are_known_by_content_and_a_model_map_gets_a_warning(folder):
    (folder / "notes.dat").write_bytes(ionex(is_model=True))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        profiles = tomo_core.invert(folder, retrievals=["separability"], f107=80)
    assert profiles.slab_thickness.sel(retrieval="separability").values == pytest.approx(250, rel=0.01)
    assert any("is a model" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (None, "none was given"),
        (ionex()[:30000], "simg2580.06i"),
        (ionex(NOON - 86400), "of 2006-09-14, not 2006-09-15"),
    ],
    ids=["missing", "cut off", "wrong day"],
)
def test_a_bad_map_costs_only_separability(folder, content, reason):
    if content:
        (folder / "simg2580.06i").write_bytes(content)
    result = invert_files([folder], Options(retrievals="separability,aided"))
    assert list(result.skipped) == ["separability"]
    assert reason in result.skipped["separability"]
    assert (result.counts["abel"], result.counts["aided"]) == (3, 3)
    assert result.datasets.keys() == {"profiles", "analysis"}
    assert "F10.7 = 100 is assumed" in result.warnings[0]


def test_a_map_of_another_day_is_no_fault_beside_the_right_one():
    maps = [
        InputFile("yesterday", ionex(NOON - 86400)),
        InputFile("cut", ionex()[:30000]),
        InputFile("today", ionex()),
    ]
    ancillary = read_ancillary({Kind.IONEX: maps}, DAY, Options())
    assert ancillary.context.vtec.covers(DAY)
    assert [each.name for each in ancillary.rejected] == ["cut"]
