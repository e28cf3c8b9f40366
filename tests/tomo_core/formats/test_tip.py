import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.synthetic import NOON
from tomo_core.errors import InputError
from tomo_core.formats.detect import detect
from tomo_core.formats.files import InputFile, Kind
from tomo_core.formats.tip import read_tip
from tomo_core.geometry.timescales import utc_to_gps
from tomo_core.options import TipOptions
from tomo_core.simulation.occultation_files import format_netcdf

NAME = "tipLv1_C006.2006.258.csv"
TIME, LATITUDE, COUNTS = (
    NOON + np.array([0.0, 2, 4]),
    np.array([10.5, 10.625, 10.75]),
    np.array([118.0, 1180, 236]),
)
PLAIN = """time,latitude,longitude,counts
2006-09-15T12:00:00,10.5,200.5,118
2006-09-15T12:00:02,10.625,200.5,1180
2006-09-15T12:00:04,10.75,200.5,236
"""


def read(content, name=NAME, **settings):
    return read_tip(
        InputFile(name, content.encode() if isinstance(content, str) else content), TipOptions(**settings)
    )


def netcdf(attributes=None, **changes):
    variables = {
        "time": (TIME - NOON, "seconds since 2006-09-15 12:00:00"),
        "latitude": (LATITUDE, "degrees_north"),
        "longitude": (np.full(3, -159.5), "degrees_east"),
        "counts": (COUNTS, "1"),
    } | changes
    present = {
        name: (each[0], {"units": each[1]} if each[1] else {}) for name, each in variables.items() if each
    }
    return format_netcdf("n", present, attributes or {})


def assert_expected(result):
    satellite, samples = result
    assert satellite == "C006"
    np.testing.assert_allclose(samples.time, TIME, rtol=0, atol=1e-3)
    np.testing.assert_allclose([samples.latitude, samples.rate], [LATITUDE, COUNTS / 1.18])
    np.testing.assert_allclose(samples.longitude, -159.5)


SAVED = {
    "plain": PLAIN,
    "utf-16": PLAIN.encode("utf-16"),
    "german": "\ufeffTIP time, latitude and counts;;;\r\n;;;\r\nTIME;Lat (°);Lon (°);Counts\r\n"
    "15.09.2006 12:00:00;10,5;200,5;118\r\n;;;\r\n15.09.2006 12:00:02;10,625;200,5;1.180\r\n"
    "15.09.2006 12:00:04;10,75;200,5;236\r\n",
    "date and time apart": "Date,Time,lat_deg,lon_deg,counts/s\n9/15/2006,12:00:00 PM,10.5,200.5,100\n"
    "9/15/2006,12:00:02 PM,10.625,200.5,1000\n9/15/2006,12:00:04 PM,10.75,200.5,200\n",
    "unordered, doubled and incomplete": PLAIN.replace(
        "counts\n", "counts\n2006-09-15T12:00:04,10.75,200.5,236\n"
    )
    + "2006-09-15T12:00:06,10.9,200.5,\n2006-09-15T12:00:08,10.9,200.5,-999\n",
    "seconds of the day": PLAIN.replace("2006-09-15T12:00:0", "4320"),
    "epoch in the header": PLAIN.replace("2006-09-15T12:00:0", "").replace(
        "time", "time (s since 2006-09-15 12:00)"
    ),
    "netcdf": netcdf(),
    "hours": netcdf(time=((TIME - NOON) / 3600 + 12, "hours since 2006-09-15")),
    "gps": netcdf(time=(utc_to_gps(TIME), "GPS seconds")),
    "gps unsaid": netcdf(time=(utc_to_gps(TIME), "s")),
    "aliases": netcdf(
        latitude=None, GEO_lat=(np.radians(LATITUDE), "rad"), counts=None, Rate=(COUNTS / 1.18, "")
    ),
    "rate by its unit": netcdf(counts=(COUNTS / 1.18, "counts/s")),
    "rate in another unit": netcdf(counts=None, rate=(COUNTS / 1180, "counts/ms")),
    "row of units": "time,lat,lon,counts\nUTC,deg,deg W,counts/s\n2006-09-15T12:00:00,10.5,159.5,100\n"
    "2006-09-15T12:00:02,10.625,159.5,1000\n2006-09-15T12:00:04,10.75,159.5,200\n",
    "milliseconds of gps": netcdf(time=(1000 * utc_to_gps(TIME), "GPS ms")),
    "milliseconds of the day": netcdf(time=(1000 * (TIME % 86400), "ms")),
    "kilorayleighs": netcdf(counts=None, rad=(COUNTS / 590, "R"), sens=(np.full(3, 5e5), "counts/s/kR")),
    "integration time": netcdf({"Integration_Time": 2.36}, counts=(2 * COUNTS, "")),
    "radiance": netcdf({"sensitivity": 500.0}, counts=None, radiance=(COUNTS / 590, "Rayleighs")),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_the_same_samples(form):
    assert_expected(read(SAVED[form]))


def test_the_settings_supply_what_a_file_leaves_unsaid():
    content = netcdf(counts=(0 * COUNTS, ""), uv=(COUNTS / 590, "R"), time=(TIME - NOON, ""))
    settings = {"radiance_sensitivity": 500, "time_units": "seconds since 2006-09-15 12:00"}
    assert_expected(read(content, "fm6.nc", variables={"radiance": "UV"}, **settings))
    assert_expected(read(PLAIN.replace("latitude", "Breite"), variables={"latitude": "breite"}))


def test_a_file_named_by_download_gives_its_satellite_and_its_day():
    assert_expected(read(SAVED["seconds of the day"], "tipLv1_2006.258.006.01_2013.3520.csv"))


def test_a_choice_of_signal_is_said():
    notes = []
    read_tip(InputFile(NAME, netcdf(rate=(COUNTS, "Hz"))), TipOptions(), notes)
    read_tip(InputFile(NAME, netcdf()), TipOptions(), notes)
    assert notes == [f"{NAME}: of counts and rate, only counts was read."]


def test_altitude_is_optional_and_may_be_in_metres():
    assert np.isnan(read(PLAIN)[1].altitude).all()
    np.testing.assert_allclose(read(netcdf(alt=(np.full(3, 515e3), "m")))[1].altitude, 515)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("counts", "uv"), "among time, latitude, longitude, uv; set tip.variables.counts"),
        (netcdf(latitude=None), "no latitude among .*counts.*tip.variables.latitude"),
        (PLAIN.replace("counts", "radiance"), "tip.radiance_sensitivity"),
        (PLAIN.replace("2006-09-15T", "01/02/2007 "), "ambiguous"),
        (PLAIN.replace("2006-09-15T12:00:0", "38975.5000"), "tip.time_units"),
        (netcdf(time=(TIME, "moons since launch")), "tip.time_units"),
        (PLAIN.replace("118", "many"), "line 2: 'many'"),
        (netcdf(latitude=(LATITUDE + 100, "")), "outside -90 to 90"),
        (netcdf(counts=(COUNTS, "1e3 counts")), "no known unit of counts"),
        (netcdf(time=(TIME % 86400, "s LT")), "not in UTC"),
        (netcdf(alt=(COUNTS, "miles")), "no known unit of altitude"),
        (netcdf(counts=(np.full(3, -999.0), "")), "no sample"),
        (PLAIN + PLAIN.split("\n", 1)[1] * 3, "with their seconds"),
        ("sat,time,lat,lon,counts\n1,0,0,0,5\n2,1,0,0,5\n", "mixes the satellites"),
        (netcdf()[:-9], "cut off"),
        (PLAIN.split()[0], "no rows"),
        ("", "empty"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "netcdf",
)
def test_a_refusal_names_its_cause(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_wrong_mapping_and_an_unknown_satellite_are_refused():
    with pytest.raises(InputError, match=r"no 'uv' among .* tip\.variables\.counts"):
        read(PLAIN, variables={"counts": "uv"})
    with pytest.raises(InputError, match="which satellite"):
        read(PLAIN, "pass.csv")
    assert_expected(read(netcdf({"leo_id": 6}), "pass.nc"))


@pytest.mark.parametrize(
    "content", [PLAIN.encode(), SAVED["german"].encode(), netcdf()], ids=["csv", "saved", "netcdf"]
)
def test_renamed_files_are_known_by_their_content(content):
    assert detect(InputFile("renamed", content)) is Kind.TIP


@given(st.sampled_from([PLAIN.encode(), netcdf()]), st.integers(0, 400), st.binary(min_size=1, max_size=4))
def test_damage_gives_sound_samples_or_an_input_error(content, position, junk):
    position %= len(content)
    with contextlib.suppress(InputError):
        _, samples = read(content[:position] + junk + content[position + len(junk) :])
        assert (np.diff(samples.time) > 0).all() and (samples.counts >= 0).all()
        assert (np.abs(samples.latitude) <= 90).all()


def test_a_joined_table_with_an_odd_line_gives_its_sound_samples_and_a_count():
    more = "2006-09-15T12:00:05,10\ntime,counts,longitude,latitude\n2006-09-15T12:00:06,50,200.5,11\n"
    notes = []
    file = InputFile(NAME, f"{PLAIN}{more}2006-09-15T12:00:08,50,200.5,9999".encode())
    _, samples = read_tip(file, TipOptions(), notes)
    assert (samples.latitude.tolist(), samples.counts.tolist()) == ([*LATITUDE, 11], [*COUNTS, 50])
    assert "1 damaged row left out (line 5" in notes[0] and "1 of 5 samples" in notes[0]
