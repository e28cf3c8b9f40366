from dataclasses import replace

import netCDF4
import numpy as np
import pytest

from tests.arcs import edited, only, quick_event, scaled, signal, with_noise
from tomo_core.errors import InputError
from tomo_core.formats.detect import detect
from tomo_core.formats.files import InputFile, Kind
from tomo_core.formats.ionphs import read_ionphs
from tomo_core.formats.netcdf import read_netcdf
from tomo_core.records.quality import GOOD
from tomo_core.simulation.occultation_files import format_ionphs
from tomo_core.simulation.signals import with_slip


@pytest.fixture(scope="module")
def file():
    clean = signal()
    return format_ionphs(replace(clean, phase_errors=clean.phase_errors + 0.4 * (clean.time - clean.time[0])))


def read(file, *combination):
    return read_ionphs(read_netcdf(file.content), file.name, *combination)


def test_inertial_orbits_become_earth_fixed_and_the_clock_drops_out(file):
    arc, event = read(file), quick_event()
    assert detect(file) is Kind.IONPHS
    assert arc.stamp == event.id
    np.testing.assert_allclose(arc.transmitter_position, event.transmitter.earth_fixed(arc.time), atol=1e-6)
    np.testing.assert_allclose(arc.tec, signal().tec, atol=1e-6)


def test_equation_1_is_used_only_on_phases_without_a_clock(file):
    np.testing.assert_allclose(read(format_ionphs(signal()), "clock_free").tec, signal().tec, atol=1e-6)
    slipped = with_slip(signal(), signal().time[300], 0, 50)
    assert read(format_ionphs(slipped), "clock_free").phases.bending_weight == 0
    np.testing.assert_allclose(read(file, "clock_free").tec, signal().tec, atol=1e-6)


@pytest.mark.parametrize("combination", ["difference", "clock_free"])
@pytest.mark.parametrize("precision", [np.float64, np.float32])
def test_phases_with_11_km_of_clock_give_the_same_occultation(combination, precision):
    def add_clock(parsed):
        size = parsed.arrays["time"].size
        clock = np.linspace(-5500, 5500, size) + np.random.default_rng(0).normal(0, 0.3, size).cumsum()
        clock[size // 3 :] += 300  # The receiver steers its clock by a microsecond.
        for name in ("exL1", "exL2"):
            parsed.arrays[name] = (parsed.arrays[name] + clock).astype(precision)
            parsed.array_attributes[name]["valid_range"] = np.array([-1000.0, 1000.0])

    clean = format_ionphs(with_noise(signal()))
    expected, found = only(clean), only(edited(clean, add_clock), phase_combination=combination)
    assert found.quality == found.bending.quality == GOOD
    # These rays are straight, so the bending term that clock_free takes out was never in them.
    np.testing.assert_allclose(found.tec, expected.tec, atol=0.01 if combination == "difference" else 2)
    # Single precision rounds the phases to 0.5 mm, and the rays are 2 km apart.
    np.testing.assert_allclose(found.bending.angle, expected.bending.angle, atol=1e-6)


def test_glonass_phases_use_their_own_carriers(file):
    glonass = edited(file, lambda parsed: parsed.attributes.update(fileStamp="C2E1.2006.258.01.00.R05"))
    ratio = (1 / 1227.6**2 - 1 / 1575.42**2) / (1 / 1246**2 - 1 / 1602**2)
    np.testing.assert_allclose(read(glonass).tec, ratio * signal().tec, atol=1e-6)


def test_netcdf4_with_short_arrays_on_other_dimensions_reads_the_same(file, tmp_path):
    parsed = read_netcdf(file.content)
    with netCDF4.Dataset(tmp_path / "phases.nc", "w") as copy:
        copy.setncatts(parsed.attributes)
        copy.createDimension("time"), copy.createDimension("coarse", 3)
        copy.createVariable("orbtime", "f8", "coarse")[:] = [1, 2, 3]
        for name, values in parsed.arrays.items():
            copy.createVariable(name, "f8", "time")[:] = values
    arc = read(InputFile("phases.nc", (tmp_path / "phases.nc").read_bytes()))
    assert arc.stamp == quick_event().id
    np.testing.assert_array_equal(arc.tec, read(file).tec)


def _earth_fixed_transmitter(parsed):
    position = quick_event().transmitter.earth_fixed(signal().time)
    parsed.arrays.update(xGps=position[:, 0], yGps=position[:, 1], zGps=position[:, 2])


def _absolute_time(parsed):
    parsed.arrays["time"] += parsed.number("startTime")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda parsed: parsed.arrays.pop("exL2"), "needs the variables exL2; the file has: .*exL1"),
        (lambda parsed: parsed.array_attributes["exL1"].update(units="cycles"), "exL1 is in 'cycles'"),
        (
            lambda parsed: parsed.attributes.pop("startTime"),
            "no attribute startTime; the file has: .*occsatId",
        ),
        (lambda parsed: parsed.attributes.update(fileStamp="C2E1.2006.258.01.00.E05"), "carriers of E05"),
        (scaled("xdLeo ydLeo zdLeo", 1000), "xdLeo..zdLeo gives an inertial speed of 745"),
        (scaled("xGps yGps zGps", 1000), r"orbit radii of 2.656e\+07"),
        (scaled("exL1 exL2", 1000), "cannot be metres"),
        (_earth_fixed_transmitter, "xGps..zGps with time gives an inertial speed"),
        (_absolute_time, "time begins at 84"),
    ],
)
def test_a_file_unlike_the_documented_one_is_refused_with_what_was_found(file, change, message):
    with pytest.raises(InputError, match=message):
        read(edited(file, change))
