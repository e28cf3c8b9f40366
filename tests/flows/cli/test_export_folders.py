import json
import os
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import netCDF4
import numpy as np
import pytest
import xarray as xr

import tomo_core
from flows.failures import UsageError
from tasks.store import DayRecord, Output
from tests.flows.cli.test_export import export
from tests.stored import DAY, sloping_analysis
from tests.stored import profiles as profiles_of
from tests.synthetic import context, occultation_through
from tomo_core.formats.ionex import read_ionex
from tomo_core.geometry.timescales import day_start, from_datetime64
from tomo_core.records.quality import Quality
from tomo_core.retrievals.abel import abel
from tomo_core.retrievals.case import Case

IDS = ["C001.2006.258.12.00.G01", "C002.2006.258.12.00.G02"]
NAMES = [f"2006/258/ionPrf_{name}_0000.0000_nc" for name in IDS]
OTHERS_READING = """
import json, sys
from pathlib import Path
import pysat
from spinifex.ionospheric.ionex_parser import read_ionex

pysat.params["data_dirs"] = [sys.argv[1]]
from pysatCDAAC.instruments import cosmic_gps

cosmic = pysat.Instrument(inst_module=cosmic_gps, tag="ionprf", data_dir=sys.argv[1], clean_level="none")
cosmic.load(2006, 258)
maps = read_ionex(Path(sys.argv[1]) / "ctmg2580.06i")
row, column = list(maps.lats).index(10), list(maps.lons).index(180)
print(json.dumps({
    "ids": cosmic["fileStamp"].values.tolist(),
    "edmax": cosmic["edmax"].values.tolist(),
    "peaks": cosmic["ELEC_dens"].max("RO").values.tolist(),
    "units": cosmic.meta["ELEC_dens_err", "units"],
    "times": maps.times.isot.tolist(),
    "vtec": maps.tec[:, column, row].tolist(),
}))
"""


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """`aided` is 0.8 of Abel's density, and flagged for the second occultation."""
    rows = []
    for name, longitude, quality in zip(IDS, (179.0, 40.0), (0, Quality.IRREGULAR), strict=True):
        occultation = occultation_through(longitude=longitude, name=name)
        plain = abel(Case(occultation, context()))
        peak = replace(plain.f2, density=0.8 * plain.f2.density)
        aided = replace(plain, density=0.8 * plain.density, f2=peak, quality=Quality(quality))
        rows.append((occultation, {"abel": plain, "aided": aided}))
    output = Output(tmp_path_factory.mktemp("out"))
    datasets = {"profiles": profiles_of(rows), "analysis": sloping_analysis()}
    output.write_day(DayRecord(day=DAY, counts={"simulated": 2}), datasets)
    return output.url


def opened(out, name):
    return xr.open_zarr(f"{out}/{name}.zarr", chunks=None)


def test_an_ionprf_file_has_cdaacs_units_and_says_whose_it_is(out, tmp_path):
    assert "2 ionPrf files of the retrieval aided" in export(out, tmp_path, "--format ionPrf").stdout
    row = opened(out, "profiles").sel(occultation=IDS[1], retrieval="aided")
    with netCDF4.Dataset(tmp_path / NAMES[1]) as file:
        levels = row.sel(altitude=file["MSL_alt"][:].data)
        assert levels.altitude.size == row.electron_density.count()
        for name, own in {
            "ELEC_dens": "electron_density",
            "ELEC_dens_err": "electron_density_uncertainty",
        }.items():
            assert (file[name].units, file[name][:].data) == (
                "el/cm3",
                pytest.approx(levels[own].values / 1e6),
            )
        assert (file.edmax, file.edmaxalt) == pytest.approx((row.nmf2.item() / 1e6, row.hmf2.item()))
        assert (file.edmaxlat, file.edmaxaz) == pytest.approx(
            (row.latitude.item(), row.azimuth.item()), abs=0.05
        )
        assert file.edmaxtime == from_datetime64(row.time.values) - 315964800 + 14  # GPS time
        assert (file.center, file.retrieval, file.quality_flags) == ("cosmic-tomo", "aided", "irregular")
        assert "simulated" in file.comment and file.bottime == -999
        assert (file.mission, file.occ_id, file.offset, file.parmsfile) == ("COSMIC", -999, 0, "none")
        created = datetime.strptime(file.creation_time, "%d-%b-%y %H:%M").replace(tzinfo=UTC)
        assert datetime.now(UTC) - created < timedelta(hours=1) and not file.fiducial_id.strip()


def test_an_exported_file_inverts_to_the_same_peak(out, tmp_path):
    export(out, tmp_path, "--format ionprf --retrievals abel --longitude 170 -170")
    (path,) = tmp_path.rglob("ionPrf*")
    again = tomo_core.invert(path, retrievals="abel").sel(occultation=IDS[0], retrieval="abel")
    first = opened(out, "profiles").sel(occultation=IDS[0], retrieval="abel")
    assert again.nmf2.item() == pytest.approx(first.nmf2.item(), rel=0.005)
    assert again.time.values == first.time.values


def test_a_folder_never_mixes_retrievals_or_makers(out, tmp_path):
    export(out, tmp_path, "--format ionprf")
    assert (
        "1 files of an earlier export" in export(out, tmp_path, "--format ionprf --exclude-flags all").stderr
    )
    record = json.loads((tmp_path / "2006" / "258.json").read_text())
    assert record["selection"] == {"retrievals": "aided", "excluded_flags": "all"}
    assert (record["terms"], record["earlier_files"]) == (["Made from simulated data."], [NAMES[1][9:]])
    with pytest.raises(tomo_core.CosmicTomoError, match="not exports of abel"):
        export(out, tmp_path, "--format ionprf --retrievals abel")
    (tmp_path / NAMES[0].replace("0000.0000", "2021.0390")).touch()
    with pytest.raises(tomo_core.CosmicTomoError, match="not exports of aided"):
        export(out, tmp_path, "--format ionprf")


def test_ionex_holds_the_total_vtec_from_midnight_to_midnight(out, tmp_path):
    for _ in range(2):  # The second replaces the first.
        export(out, tmp_path / "day.inx", "--format ionex")
    maps, analysis = read_ionex((tmp_path / "day.inx").read_bytes()), opened(out, "analysis")
    assert (maps.time - day_start(DAY)).tolist() == [0, 43200, 86400]
    expected = analysis.total_vtec.sel(latitude=[-30, 10], longitude=[-180, 90])
    assert maps.vtec_tecu[:, [23, 39]][..., [72, 54]] == pytest.approx(expected.values, abs=0.051)
    assert maps.is_model  # so that no run assimilates it
    lines = (tmp_path / "day.inx").read_text().splitlines()
    header = " ".join(line[:60].strip() for line in lines if line[60:].startswith("DESCRIPTION"))
    assert "Processing version" in header and header.endswith("Made from simulated data.")


def test_ionex_has_rms_maps_where_the_day_has_the_error_of_vtec(tmp_path):
    stored = sloping_analysis().assign(vtec_uncertainty=sloping_analysis().total_vtec / 10)
    later = stored.assign_coords(time=stored.time + np.timedelta64(1, "D"))
    Output(tmp_path).write("analysis", later.drop_vars("vtec_uncertainty"))
    Output(tmp_path).write("analysis", stored)
    (warning,) = export(tmp_path, tmp_path / "maps", "--format ionex").stderr.splitlines()
    assert "2006-09-16" in warning and "no RMS maps" in warning
    new, old = (read_ionex(path.read_bytes()) for path in sorted((tmp_path / "maps").iterdir()))
    assert new.rms_tecu == pytest.approx(new.vtec_tecu / 10, abs=0.06) and np.ptp(new.rms_tecu) > 1
    assert old.rms_tecu is None


def test_the_maps_of_the_first_release_are_marked_as_ending_at_2000_km(tmp_path):
    Output(tmp_path).write("analysis", sloping_analysis().drop_vars("total_vtec"))
    assert "ends at 2,000 km" in export(tmp_path, tmp_path / "maps", "--format ionex").stderr
    content = (tmp_path / "maps" / "ctmg2580.06i").read_bytes()
    assert b"2000 km only" in content
    assert read_ionex(content).vtec_tecu[0, 35, 0] == pytest.approx(
        sloping_analysis().vtec.values[0, 45, 0], abs=0.06
    )


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("x.nc", "--format ionprf"),
        ("x.nc", "--format csv"),
        ("x", "--format ionprf --retrievals abel,aided"),
        ("x", "--format ionex --latitude 0 10"),
        ("igsg2580.06i", "--format ionex"),
    ],
)
def test_bad_usage_writes_nothing(out, tmp_path, name, arguments):
    (tmp_path / "igsg2580.06i").write_text("theirs")
    with pytest.raises(UsageError):
        export(out, tmp_path / name, arguments)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["theirs"]


@pytest.mark.skipif("READERS_PYTHON" not in os.environ, reason="set READERS_PYTHON: see docs/architecture.md")
def test_pysatcdaac_and_spinifex_read_the_exports(out, tmp_path):
    for name in ("ionprf", "ionex"):
        export(out, tmp_path / "exports", f"--format {name}")
    command = [os.environ["READERS_PYTHON"], "-c", OTHERS_READING, str(tmp_path / "exports")]
    # pysat keeps its settings in the home folder.
    run = subprocess.run(
        command,
        env=os.environ | {"HOME": str(tmp_path)},
        stdout=subprocess.PIPE,
        stderr=sys.stderr,
        check=True,
    )
    read = json.loads(run.stdout.splitlines()[-1])
    nmf2 = opened(out, "profiles").nmf2.sel(retrieval="aided").values / 1e6
    assert (read["ids"], read["units"]) == (IDS, "el/cm3")
    assert np.array([read["edmax"], read["peaks"]]) == pytest.approx(np.array([nmf2, nmf2]), rel=0.01)
    assert read["times"] == ["2006-09-15T00:00:00.000", "2006-09-15T12:00:00.000", "2006-09-16T00:00:00.000"]
    total = opened(out, "analysis").total_vtec.sel(latitude=10, longitude=-180)
    assert read["vtec"] == pytest.approx(total.values, abs=0.051)
