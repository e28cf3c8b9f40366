from dataclasses import replace

import netCDF4
import numpy as np
import pytest

from tests.arcs import edited, quick_event, scaled, signal
from tomo_core.errors import InputError
from tomo_core.formats.detect import detect
from tomo_core.formats.files import InputFile, Kind
from tomo_core.formats.ionphs import read_ionphs
from tomo_core.formats.netcdf import read_netcdf
from tomo_core.simulation.level1_writers import format_ionphs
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


def test_the_clock_free_combination_takes_only_clock_free_phases(file):
    np.testing.assert_allclose(read(format_ionphs(signal()), "clock_free").tec, signal().tec, atol=1e-6)
    slipped = with_slip(signal(), signal().time[300], 0, 50)
    assert read(format_ionphs(slipped), "clock_free").time.size == slipped.time.size
    with pytest.raises(InputError, match=r"not clock-free: their common part changes by \d+ m"):
        read(file, "clock_free")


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
