import io

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tomo_core
from tests.synthetic import occultation_through
from tomo_core import InputError, Quality
from tomo_core.formats.ionprf import read_ionprf
from tomo_core.formats.netcdf import read_netcdf
from tomo_core.simulation.occultation_files import format_ionprf, format_netcdf

ORIGINAL = occultation_through(drift=5.0, longitude=179.0)
FILE = format_ionprf(ORIGINAL)
PARSED = read_netcdf(FILE.content)


def altered(change=lambda name, values: values, units=None, **attributes):
    """The file with other values; an attribute given as None is left out."""
    variables = {
        name: (
            change(name, values.astype(np.float32)),
            {"units": (units or {}).get(name, PARSED.units(name))},
        )
        for name, values in PARSED.arrays.items()
    }
    kept = {name: value for name, value in (PARSED.attributes | attributes).items() if value is not None}
    return format_netcdf("level", variables, kept)


def read(content, name=""):
    return read_ionprf(read_netcdf(content), name)


def test_the_rays_come_back_with_times_in_utc():
    found = read(FILE.content)
    assert (found.id, found.satellite, found.transmitter) == (ORIGINAL.id, "C001", "G01")
    assert found.tec == pytest.approx(ORIGINAL.tec, rel=1e-6)
    assert found.track.time == pytest.approx(ORIGINAL.track.time, abs=0.01)
    assert found.track.latitude == pytest.approx(ORIGINAL.track.latitude, abs=1e-5)
    assert (found.orbit_altitude, found.quality) == (800, 0)


def test_descending_levels_and_a_blank_density_change_nothing():
    content = altered(
        lambda name, values: np.full_like(values, -999) if name == "ELEC_dens" else values[::-1]
    )
    assert np.array_equal(read(content).tec, read(FILE.content).tec)


def test_netcdf4_gives_the_same(tmp_path):
    with netCDF4.Dataset(tmp_path / "new.nc", "w") as file:
        file.createDimension("level", ORIGINAL.tec.size)
        file.setncatts(PARSED.attributes)
        for name, values in PARSED.arrays.items():
            file.createVariable(name, "f4", ("level",), zlib=True)[:] = values
    assert np.array_equal(tomo_core.read(tmp_path / "new.nc").tec, read(FILE.content).tec)


def test_levels_with_fill_values_are_left_out():
    content = altered(
        lambda name, values: np.where(
            (np.arange(values.size) < 9) & (name == "GEO_lat"), np.float32(-999), values
        )
    )
    assert read(content).tec == pytest.approx(ORIGINAL.tec[9:], rel=1e-6)


def test_without_a_stamp_the_name_identifies_the_occultation():
    content = altered(fileStamp=None)
    assert read(content, "ionPrf_C004.2006.258.11.59.G09.nc").id == "C004.2006.258.11.59.G09"
    assert read(content, "renamed.nc").id.startswith("UNKN.2006.258.")


@pytest.mark.parametrize("satellite", ["C2E1", "S120", "PAZ", "KOMPSAT-5"])
@pytest.mark.parametrize("transmitter", ["G32", "R24", "E36", "C60", "J02", "I09", "S131"])
def test_any_mission_and_constellation(satellite, transmitter):
    stamp = f"{satellite}.2006.258.11.59.{transmitter}"
    for found in (read(altered(fileStamp=stamp), "x"), read(altered(fileStamp=None), f"ionPrf_{stamp}_nc")):
        assert (found.id, found.satellite, found.transmitter) == (stamp, satellite, transmitter)


def test_unnamed_occultations_of_one_minute_have_ids_of_their_own():
    one = altered(fileStamp=None, conid="E")
    other = altered(lambda name, values: values + 50 * (name == "GEO_lon"), fileStamp=None, conid="E")
    first, again, second = read(one, "a"), read(one, "b"), read(other, "a")
    assert first.id == again.id != second.id
    assert (first.satellite, first.transmitter[0]) == ("UNKN", "E")


def test_fill_values_in_attributes_have_fallbacks():
    found = read(altered(bottime=-999.0, toptime=-999.0, edmaxtime=-999.0, edorbalt=-999.0, icalib=0))
    assert found.time == pytest.approx(ORIGINAL.time, abs=5)
    assert found.orbit_altitude == pytest.approx(799)
    assert found.quality == Quality.UNCALIBRATED_TEC


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"<html>Please log in</html>", "not a netCDF file"),
        (altered(lambda name, values: np.full_like(values, -999)), "only fill values"),
        (altered(lambda name, values: values[:5]), "only 5 usable levels"),
        (altered(lambda name, values: np.tile(values, 300)), "limit"),
        (altered(units={"MSL_alt": "m"}), "MSL_alt is in 'm'"),
        (altered(lambda name, values: values * 1000), "MSL_alt lies mostly outside"),
        (altered(bottime=None, toptime=None, edmaxtime=None, year=None), "no time"),
        (format_netcdf("x", {"Temp": (np.zeros(20), {})}, {}), "the file has: Temp"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_the_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@given(st.integers(4, len(FILE.content) - 1))
def test_a_file_cut_anywhere_is_refused(length):
    with pytest.raises(InputError, match="cut off"):
        read(FILE.content[:length])


@given(st.integers(4, 1500), st.binary(min_size=1, max_size=4))
def test_a_damaged_header_gives_rays_or_a_cause(place, noise):
    stream = io.BytesIO(FILE.content)
    stream.seek(place)
    stream.write(noise)
    try:
        found = read(stream.getvalue())
    except InputError as error:
        assert str(error)
    else:
        assert np.isfinite([found.tec, found.track.time]).all()
        assert (np.diff(found.track.altitude) > 0).all()


def test_real_files_invert_to_cdaacs_own_density(real_data):
    paths = sorted(path for path in real_data.glob("cosmic?/ionPrf_C*"))
    assert paths
    for path in paths:
        profile = tomo_core.invert(tomo_core.read(path), retrievals=["abel"]).squeeze()
        file = read_netcdf(path.read_bytes())
        density = profile.electron_density.sel(altitude=slice(150, 480))
        expected = 1e6 * np.interp(density.altitude, file.values("MSL_alt"), file.values("ELEC_dens"))
        assert density.values == pytest.approx(expected, abs=2e-4 * expected.max())
        # CDAAC's peak is the highest single level; ours is a fit over 20 km.
        assert 0.93 < profile.nmf2 / (1e6 * file.number("edmax")) < 1.002


@pytest.mark.parametrize(
    ("names", "change", "cause"),
    [
        ("GEO_lat", lambda values: np.full_like(values, 90), "stands still at latitude 90"),
        ("GEO_lat GEO_lon", lambda values: np.full_like(values, 12), "stands still"),
        ("GEO_lat GEO_lon OCC_azi", np.zeros_like, "GEO_lat is zero at every level"),
        ("OCC_azi", np.zeros_like, "OCC_azi is zero at every level"),
        ("GEO_lon", lambda values: values - 40 * (np.arange(values.size) > 100), r"jumps by 43\d\d km"),
    ],
)
def test_an_impossible_track_is_rejected(names, change, cause):
    with pytest.raises(InputError, match=cause):
        read(altered(lambda name, values: change(values) if name in names.split() else values))
