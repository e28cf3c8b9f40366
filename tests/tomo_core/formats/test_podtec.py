import numpy as np
import pytest

from tests.arcs import edited, quick_event, scaled, signal
from tomo_core.errors import InputError
from tomo_core.formats.detect import detect
from tomo_core.formats.files import Kind
from tomo_core.formats.netcdf import read_netcdf
from tomo_core.formats.podtec import read_podtec
from tomo_core.simulation.occultation_files import format_podtec


@pytest.fixture(scope="module")
def file():
    return format_podtec(signal())


def read(file):
    return read_podtec(read_netcdf(file.content), file.name)


def test_an_arc_has_utc_times_both_orbits_and_its_tec(file):
    arc, event = read(file), quick_event()
    assert detect(file) is Kind.PODTEC
    assert (arc.satellite, arc.transmitter) == (event.receiver.name, event.transmitter.name)
    np.testing.assert_allclose(arc.time, signal().time, rtol=0, atol=1e-6)
    np.testing.assert_allclose(arc.receiver_position, event.receiver.earth_fixed(arc.time))
    assert np.ptp(arc.tec - signal().tec) < 1e-9


def test_negative_tec_survives_the_valid_range_and_fill_values_do_not(file):
    def change(parsed):
        parsed.arrays["TEC"] -= 5
        parsed.arrays["TEC"][7] = parsed.arrays["x_GPS"][9] = -999
        parsed.array_attributes["TEC"]["valid_range"] = np.array([0.0, 9999.0])

    arc = read(edited(file, change))
    assert arc.time.size == signal().time.size - 2
    assert -5 < arc.tec.min() < 0


def test_samples_out_of_order_or_repeated_give_the_same_arc(file):
    def change(parsed):
        parsed.arrays.update({name: np.append(each[::-1], each[:5]) for name, each in parsed.arrays.items()})

    np.testing.assert_array_equal(read(edited(file, change)).tec, read(file).tec)


def test_a_renamed_podtc2_is_known_by_its_attributes_and_not_levelled_twice(file):
    def change(parsed):
        parsed.arrays["S4"] = np.full(parsed.arrays["time"].size, -999.0)
        parsed.attributes.update(mission="COSMIC-2", leo_id=4, conid="R", prn_id=7, leveling_offset=30.0)

    arc = read(edited(file, change, "arc.nc"))
    assert (arc.satellite, arc.transmitter, arc.product) == ("C2E4", "R07", "podTc2")
    np.testing.assert_array_equal(arc.tec, read(file).tec)


@pytest.mark.parametrize(
    ("attributes", "satellite"),
    [
        ({"mission": "COSEQ", "leo_id": 1}, "C2E1"),
        ({"mission": "COSMIC", "leo_id": 6}, "C006"),
        ({"mission": "GRACE", "leo_id": 1}, "GRC1"),
        ({"mission": "CHAMP", "leo_id": 1}, "CHAM"),
        ({"mission": "geoopt", "leo_id": 2}, "GO02"),
        ({"mission": "PlanetiQ", "leo_id": 2}, "GN02"),
        ({"mission": "Spire", "leo_id": 102}, "S102"),
        ({"mission": "other", "leo_id": 3}, "OTHER-3"),
        ({"mission": "other", "fileStamp": "C2E5.2022.285.09.57.0028.G14.01"}, "C2E5"),
    ],
)
def test_a_renamed_arc_gets_the_satellite_that_its_ionprf_has(file, attributes, satellite):
    renamed = edited(file, lambda parsed: parsed.attributes.update(attributes), "arc.nc")
    assert read(renamed).satellite == satellite


def _inertial_transmitter(parsed):
    position = quick_event().transmitter.inertial(signal().time)
    parsed.arrays.update(x_GPS=position[:, 0], y_GPS=position[:, 1], z_GPS=position[:, 2])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda parsed: parsed.arrays.pop("z_GPS"), "needs the variables z_GPS; the file has: .*y_GPS"),
        (lambda parsed: parsed.array_attributes["x_LEO"].update(units="m"), "x_LEO is in 'm'"),
        (lambda parsed: parsed.array_attributes["time"].pop("add_offset"), "time runs from 0 to"),
        (lambda parsed: parsed.arrays["TEC"].fill(-999), "TEC holds only fill values"),
        (lambda parsed: parsed.attributes.pop("mission"), "satellite is unknown"),
        (lambda parsed: parsed.attributes.pop("prn_id"), "transmitter is unknown"),
        (scaled("x_LEO y_LEO z_LEO", 1000), r"orbit radii of 7.178e\+06"),
        (scaled("time", 1 / 60), "inertial speed of 4"),
        (scaled("TEC", 1e16), "cannot be TECU"),
        (scaled("elevation", np.pi / 180), "elevation differs"),
        (_inertial_transmitter, "x_GPS..z_GPS with time gives an inertial speed"),
    ],
)
def test_a_file_unlike_the_documented_one_is_refused_with_what_was_found(file, change, message):
    with pytest.raises(InputError, match=message):
        read(edited(file, change, "arc.nc"))
