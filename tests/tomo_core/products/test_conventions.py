"""Every store and netCDF file against the CF conventions. docs/export.md lists the findings that remain."""

import json
import re
import shutil
import subprocess

import netCDF4
import numpy as np
import pytest
import xarray as xr

from tasks.export.netcdf_export import write_netcdf
from tasks.store import Output
from tests.stored import DAY, analysis, occultation, profile, profiles
from tomo_core.layer_model import Mode
from tomo_core.layer_model.chapman_sum import PARAMETERS
from tomo_core.layer_model.harmonic_maps import LayerMaps
from tomo_core.products import layers_dataset
from tomo_core.products.sensitivity_dataset import sensitivity_dataset
from tomo_core.products.tomography_dataset import tomography_dataset

STORES = ("profiles", "analysis", "tomography", "tip_sensitivity", "layers")
FILES = (*STORES, "invert", "export")
# The checker takes too long to install for every test run. It has accepted each of these.
CHECKED_UNITS = {
    *("1", "km", "km-1", "m-3", "1e16 m-2", "MHz", "hour", "degree", "degrees_north", "degrees_east"),
    *("cm3 s-1", "count s-1", "count s-1 R-1", "R"),
}
CHECKED_STANDARD_NAMES = {"time", "latitude", "longitude", "altitude"}


def products():
    occultations = [occultation(), occultation("2006-09-15T01:00")]
    tomography, size = tomography_dataset(occultations, ["no TIP pass"] * 2), len(PARAMETERS)
    terms, coefficients = np.zeros((1, 4), int), np.full((1, size), 5.0)
    maps = LayerMaps(str(DAY), "abel", Mode.LOCAL_TIME, terms, coefficients, np.ones(size, int))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layers_dataset, "_LATITUDE", np.array([-90.0, 0, 90]))
        return {
            "profiles": profiles([(each, {"abel": profile(), "aided": profile()}) for each in occultations]),
            "analysis": analysis(),
            "tomography": tomography,
            "tip_sensitivity": sensitivity_dataset(tomography, DAY, ["C001"]),
            "layers": layers_dataset.layers_dataset(maps),
        }


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The stores copied to netCDF as the manual says, and the files of `invert` and `export`."""
    folder, datasets = tmp_path_factory.mktemp("cf"), products()
    output = Output(folder)
    for name, dataset in datasets.items():
        output.write(name, dataset)
        store = xr.open_zarr(output.url_of(name), chunks=None)
        for axis in store.coords.values():
            axis.encoding["_FillValue"] = None
        store.to_netcdf(folder / f"{name}.nc")
    datasets["profiles"].to_netcdf(folder / "invert.nc")
    write_netcdf([output.read_day("profiles", DAY)], folder / "export.nc")
    return folder


@pytest.mark.parametrize("name", FILES)
def test_the_rules_that_a_new_variable_could_break(folder, name):
    with netCDF4.Dataset(folder / f"{name}.nc") as file:
        assert file.Conventions == "CF-1.11"
        assert file.title and file.history
        for key, variable in file.variables.items():
            attributes = variable.__dict__
            assert re.fullmatch("[a-z][a-z0-9_]*", key) and attributes["long_name"]
            assert attributes.get("standard_name", "time") in CHECKED_STANDARD_NAMES
            assert key not in file.dimensions or "_FillValue" not in attributes, key
            if key in file.dimensions and variable.dtype is not str:
                assert (np.diff(variable[:]) > 0).all(), key
            if attributes.get("standard_name") == "time":
                assert " since " in variable.units and variable.units_metadata == "leap_seconds: none"
            else:
                assert attributes.get("units", "1") in CHECKED_UNITS, key
            if "flag_masks" in attributes:
                assert variable.flag_masks.dtype == variable.dtype
                assert variable.flag_masks.size == len(variable.flag_meanings.split())


@pytest.mark.skipif(not shutil.which("compliance-checker"), reason="compliance-checker is not on the PATH")
def test_the_ioos_checker_finds_only_the_order_of_dimensions(folder):
    report, paths = folder / "report.json", [folder / f"{name}.nc" for name in FILES]
    command = ["compliance-checker", "-t", "cf:1.11", "-c", "strict", "-f", "json_new", "-o", report, *paths]
    subprocess.run(command, capture_output=True, check=False)
    results = json.loads(report.read_text())
    findings = {
        (path.stem, check["name"])
        for path in paths
        for check in results[str(path)]["cf:1.11"]["all_priorities"]
        if check["msgs"]
    }
    assert findings == {("analysis", "§2.4 Dimensions"), ("tip_sensitivity", "§2.4 Dimensions")}
