"""Every store and netCDF file against the CF conventions. docs/export.md lists the findings that remain."""

import json
import os
import re
import subprocess
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tasks.export.netcdf_export import write_netcdf
from tasks.store import Output
from tests.stored import DAY, analysis, occultation
from tests.synthetic import context, occultation_through
from tomo_core.day.retrieving import retrieve_batch
from tomo_core.derived.depletions import Depletion, depletion_table, depletions_dataset
from tomo_core.geometry.timescales import day_start
from tomo_core.layer_model import Mode
from tomo_core.layer_model.chapman_sum import PARAMETERS
from tomo_core.layer_model.harmonic_maps import LayerMaps
from tomo_core.options import Options
from tomo_core.products import layers_dataset
from tomo_core.products.binned_dataset import BIN_AXES, VALUE, binned_dataset
from tomo_core.products.sensitivity_dataset import sensitivity_dataset
from tomo_core.products.tomography_dataset import tomography_dataset
from tomo_core.products.variables import Declared, with_processing_version, with_sources
from tomo_core.simulation.scenario import Scenario
from tomo_core.simulation.scene import make_scene
from tomo_core.simulation.truth import truth_dataset
from tomo_core.tip.photometers import TipDay

pytestmark = pytest.mark.slow

STORES = ("profiles", "analysis", "tomography", "tip_sensitivity", "tip_depletions", "layers")
FILES = (*STORES, "invert", "export", "climatology", "truth")
# For test runs without the checker, which has accepted each of these.
CHECKED_UNITS = {
    *("1", "km", "km-1", "m-3", "1e16 m-2", "MHz", "hour", "degree", "degrees_north", "degrees_east"),
    *("cm3 s-1", "count s-1", "count s-1 R-1", "R", "S", "1e-22 W m-2 Hz-1"),
}
CHECKED_STANDARD_NAMES = {"time", "latitude", "longitude", "altitude", "solar_zenith_angle"}
PLACES = {"degrees_north": "latitude", "degrees_east": "longitude"}


def profiles():
    """With the derived quantities and the provenance, as a run stores them."""
    row = occultation_through()
    dataset = retrieve_batch([row], context(options=Options(retrievals="abel"))).datasets["profiles"]
    return with_sources(with_processing_version(dataset), DAY, {row.id: ("ionPrf", "0000.0001")})


def products():
    occultations = [occultation(), occultation("2006-09-15T01:00")]
    tomography, size = tomography_dataset(occultations, ["no TIP pass"] * 2), len(PARAMETERS)
    terms, coefficients = np.zeros((1, 4), int), np.full((1, size), 5.0)
    maps = LayerMaps(str(DAY), "abel", Mode.LOCAL_TIME, terms, coefficients, np.ones(size, int))
    depletions = depletion_table([("C001", Depletion(day_start(DAY), 5.0, -60.0, 200.0, 0.5))], DAY.year)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layers_dataset, "_LATITUDE", np.array([-90.0, 0, 90]))
        return {
            "profiles": profiles(),
            "analysis": analysis(),
            "tomography": tomography,
            "tip_sensitivity": sensitivity_dataset(tomography, DAY, ["C001"]),
            "tip_depletions": depletions.assign_attrs(depletions_dataset(TipDay({}, None), DAY).attrs),
            "layers": layers_dataset.layers_dataset(maps),
        }


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The stores copied to netCDF as the manual says, and the files that the commands write."""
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
    axes = {name: BIN_AXES[name] for name in ("magnetic_latitude", "local_time")}
    samples = pd.DataFrame({name: [1.0] for name in (*axes, VALUE)})
    binned = binned_dataset(samples, axes, Declared("F2 peak density", "m-3"))
    binned.to_netcdf(folder / "climatology.nc", engine="scipy")
    truth_dataset(make_scene(DAY, 2, 0, Scenario(sporadic_e=True, bubbles=True))).to_netcdf(
        folder / "truth.nc"
    )
    return folder


@pytest.mark.parametrize("name", FILES)
def test_the_rules_that_a_new_variable_could_break(folder, name):
    with netCDF4.Dataset(folder / f"{name}.nc") as file:
        assert file.Conventions == "CF-1.11"
        assert file.title and file.history
        for key, variable in file.variables.items():
            if key.endswith("_bounds"):  # CF has them inherit the attributes of their axis
                continue
            attributes = variable.__dict__
            assert re.fullmatch("[a-z][a-z0-9_]*", key) and attributes["long_name"]
            assert attributes.get("standard_name", "time") in CHECKED_STANDARD_NAMES
            assert key not in file.dimensions or "_FillValue" not in attributes, key
            if key in file.dimensions and variable.dtype is not str:
                assert (np.diff(variable[:]) > 0).all(), key
            if attributes.get("standard_name") == "time" or key == "written_by":
                assert " since " in variable.units and variable.units_metadata == "leap_seconds: none"
            else:
                assert attributes.get("units", "1") in CHECKED_UNITS, key
            if place := PLACES.get(attributes.get("units")):
                assert attributes.get("standard_name") == place, key
            if "flag_masks" in attributes:
                assert variable.flag_masks.dtype == variable.dtype
                assert variable.flag_masks.size == len(variable.flag_meanings.split())


@pytest.mark.skipif("READERS_PYTHON" not in os.environ, reason="set READERS_PYTHON: see docs/architecture.md")
def test_the_ioos_checker_finds_only_the_order_of_dimensions(folder):
    report, paths = folder / "report.json", [folder / f"{name}.nc" for name in FILES]
    checker = Path(os.environ["READERS_PYTHON"]).with_name("compliance-checker")
    command = [checker, "-t", "cf:1.11", "-c", "strict", "-f", "json_new", "-o", report, *paths]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    assert report.exists(), run.stderr
    # A check that raises is left out of the report. Only this one may, on the axes of text.
    raised = set(re.findall(r"^cf:1.11\.(\w+):", run.stderr, re.MULTILINE))
    assert raised == {"check_coordinate_variables_strict_monotonicity"}, run.stderr
    results = json.loads(report.read_text())
    findings = {
        (path.stem, check["name"])
        for path in paths
        for check in results[str(path)]["cf:1.11"]["all_priorities"]
        if check["msgs"]
    }
    assert findings == {("analysis", "§2.4 Dimensions"), ("tip_sensitivity", "§2.4 Dimensions")}
