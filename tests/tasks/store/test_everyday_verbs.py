"""What users do first with a store, on each store as `xarray.open_zarr` gives it."""

from datetime import date

import pytest
import xarray as xr

from tasks.store import Output
from tasks.store.row_table import layout_of
from tests.tomo_core.products.test_conventions import products
from tomo_core.products.variables import with_processing_version, with_sources

# For each store: a variable to select by, and a coordinate to group by.
STORES = {
    "profiles": ("quality", "time.hour"),
    "tomography": ("quality", "time.hour"),
    "analysis": ("nmf2", "time.hour"),
    "tip_sensitivity": ("count", "day.month"),
    "layers": ("fof2", "period"),
}


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    output = Output(tmp_path_factory.mktemp("verbs"))
    for name, dataset in products().items():
        if "occultation" in dataset.dims:
            files = dict.fromkeys(dataset.occultation.values, ("in/caf\udce9_nc", "2021.0390"))
            dataset = with_sources(dataset, date(2006, 9, 15), files)
        output.write(name, with_processing_version(dataset))
    return output


@pytest.mark.parametrize("chunks", [{}, None], ids=["dask", "lazy"])
@pytest.mark.parametrize("name", STORES)
def test_the_verbs_work(output, name, chunks, tmp_path):
    store, key = xr.open_zarr(output.url_of(name), chunks=chunks), layout_of(name).key
    if name in ("analysis", "layers"):
        store = store.isel(latitude=[0, 1], longitude=[0, 1])
    variable, group = STORES[name]
    assert store.where(store[variable] < -1).compute()[variable].isnull().all()
    assert store.where((store[variable] >= 0).compute(), drop=True).compute().sizes[key] == store.sizes[key]
    assert store.fillna(0).compute()[variable].notnull().all()
    assert store.sortby(key, ascending=False)[key].values[0] == max(store[key].values)
    grouped = store.assign_coords(group=store[group].compute()).groupby("group")
    assert grouped.count().compute()[variable].sum() == store[variable].size
    if name in ("tomography", "layers"):  # the product of all their dimensions is too large
        store = store.isel({axis: [0] for axis in store.dims if axis != key})
    assert store.to_dataframe()[variable].notnull().all()
    store.to_netcdf(tmp_path / "copy.nc")
    with xr.open_dataset(tmp_path / "copy.nc") as copy:
        assert copy[variable].values.tolist() == store[variable].values.tolist()


def test_a_variable_keeps_its_time_place_and_identifiers(output):
    profiles = xr.open_zarr(output.url_of("profiles"), chunks=None)
    assert {"time", "latitude", "longitude", "satellite", "transmitter"} <= set(profiles.nmf2.coords)
    assert profiles.groupby("satellite").mean().nmf2.sizes["satellite"] == 1
    assert profiles.sortby("time").time.values[0] == profiles.time.values.min()
    row = profiles.nmf2.isel(occultation=0)
    assert (row.source_file.item(), row.source_version.item()) == ("caf\\udce9_nc", "2021.0390")
