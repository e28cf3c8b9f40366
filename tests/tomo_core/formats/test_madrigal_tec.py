"""Madrigal's daily grid of ground TEC, in each of its forms."""

import io
from datetime import timedelta

import h5py
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from tests.synthetic import DAY, NOON
from tomo_core.day.day_ground_tec import day_ground_tec
from tomo_core.errors import InputError
from tomo_core.formats import containers, madrigal_tec
from tomo_core.formats.containers import unpack
from tomo_core.formats.detect import detect
from tomo_core.formats.files import InputFile, Kind
from tomo_core.formats.madrigal_tec import read_tec_grid
from tomo_core.formats.names import identify

# Time, latitude, longitude, TEC and its error. The first two share a cell, across the date line.
ROWS = [(NOON - 150, 40, 179, 10, 1), (NOON + 150, 40, -180, 20, 2), (NOON + 7350, -12, -77, 30, 0.1)]


def as_netcdf(rows=ROWS, order=("timestamps", "gdlat", "glon"), engine="netcdf4", **units):
    table = np.array(rows, float)
    names = ("timestamps", "gdlat", "glon")
    axes, cells = zip(*(np.unique(each, return_inverse=True) for each in table.T[:3]), strict=True)
    values = np.full((2, *map(len, axes)), np.nan)
    values[:, *cells] = table.T[3:]
    grid = xr.Dataset(
        {"tec": (names, values[0]), "dtec": (names, values[1])}, dict(zip(names, axes, strict=True))
    )
    for name, unit in ({"tec": "TECU", "timestamps": "Unix seconds", "glon": "deg"} | units).items():
        grid[name].attrs["units"] = unit
    return bytes(grid.transpose(*order).to_netcdf(engine=engine))


def as_hdf5(rows=ROWS, names="ut1_unix ut2_unix gdlat glon tec dtec"):
    table = [(time - 150, time + 150, *rest) for time, *rest in rows]
    with h5py.File(content := io.BytesIO(), "w") as file:
        file["Data/Table Layout"] = np.array(table, [(name, float) for name in names.split()])
    return content.getvalue()


FORMS = {
    "netCDF-4": as_netcdf,
    "netCDF-3": lambda rows: as_netcdf(rows, engine="scipy"),
    "time last": lambda rows: as_netcdf(rows, order=("gdlat", "glon", "timestamps")),
    "0 to 360": lambda rows: as_netcdf([(t, y, x % 360, *rest) for t, y, x, *rest in rows]),
    "HDF5": as_hdf5,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_weighted_means_of_its_cells(form, monkeypatch):
    monkeypatch.setattr(madrigal_tec, "_SLAB_VALUES", 5)
    monkeypatch.setattr(madrigal_tec, "_SLAB_ROWS", 1)
    content = FORMS[form]([*ROWS, (NOON, 0, 0, 9999, 1), (NOON + 86400, 0, 0, 5, 1)])
    cells, impossible = read_tec_grid(content, DAY)
    assert detect(InputFile("renamed", content)) is Kind.GROUND_TEC
    assert cells.tec == pytest.approx([12, 30]) and impossible == 1
    assert cells.time - NOON == pytest.approx([-90, 7350], abs=1e-3)
    assert cells.latitude == pytest.approx([40, -12])
    assert cells.longitude % 360 == pytest.approx([179.2, 283])


@given(
    st.lists(
        st.tuples(st.integers(0, 86400), st.integers(-90, 90), st.integers(-180, 359)),
        min_size=1,
        max_size=20,
    )
)
def test_a_linear_field_keeps_its_values_at_the_cells_centroids(places):
    rows = [
        (NOON - 43200 + time, latitude, x, 100 + latitude + time / 1e3, 1) for time, latitude, x in places
    ]
    cells, _ = read_tec_grid(as_hdf5(rows), DAY)
    assert cells.tec == pytest.approx(100 + cells.latitude + (cells.time - NOON + 43200) / 1e3)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: as_netcdf(tec="m-2"), "tec is in 'm-2'"),
        (lambda: as_netcdf(glon="degrees_west"), "glon is in 'degrees_west'"),
        (lambda: as_netcdf(timestamps="hours since 2006-09-15"), "timestamps is in"),
        (lambda: as_netcdf()[:3000], "cut off or damaged"),
        (lambda: as_hdf5()[:1500], "cut off or damaged"),
        (lambda: as_hdf5(names="ut1_unix ut2_unix gdlat glon ne dne"), "not Madrigal's grid"),
        (lambda: as_hdf5([(NOON, 0, 0, 1e17, 1)]), "none of its 1 values"),
        (lambda: as_hdf5([(NOON + 86400, 0, 0, 10, 1)]), f"is of {DAY + timedelta(1)}, not of {DAY}"),
    ],
)
def test_a_fault_is_named(content, cause):
    with pytest.raises(InputError, match=cause):
        read_tec_grid(content(), DAY)


def test_the_newest_version_that_reads_is_taken():
    files = [InputFile(f"gps060915g.00{version}.hdf5", as_hdf5()) for version in (1, 2)]
    found = day_ground_tec([*files, InputFile("gps060915g.003.nc", b"CDF\x01")], DAY)
    assert found.file_name == "gps060915g.002.hdf5"
    assert [each.name for each in found.rejected] == ["gps060915g.003.nc"]


@pytest.mark.parametrize("name", ["gps060915g.001.nc", "GPS060915G.002.HDF5.gz", "gps060915g.002.hdf5.nc"])
def test_its_name_tells_the_day_and_lets_it_be_larger_than_other_inputs(name, monkeypatch):
    assert (identify(name).kind, identify(name).day) == (Kind.GROUND_TEC, DAY)
    monkeypatch.setattr(containers, "MAX_FILE_BYTES", 100)
    (grid,), (other,) = (unpack(each, io.BytesIO(bytes(range(1, 200)))) for each in (name, "other"))
    assert isinstance(grid, InputFile) and "limit" in other.reason
