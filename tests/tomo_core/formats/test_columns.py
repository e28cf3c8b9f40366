"""Units, directions and time zones, which every reader of tables must understand or refuse alike."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tomo_core.errors import InputError
from tomo_core.formats.files import InputFile
from tomo_core.formats.giro import read_giro_file
from tomo_core.formats.reference_tables import read_reference
from tomo_core.formats.tip import read_tip
from tomo_core.options import TipOptions

MOMENT = pd.Timestamp("2015-01-13T12:45:30Z").timestamp()
TIME, PLACE = ("time", "2015-01-13T12:45:30"), ("lat,lon", "-10,-20")


def table(*columns):
    return "\n".join(",".join(cells) for cells in zip(*columns, strict=True))


def reference(time=TIME, place=PLACE):
    read = read_reference(InputFile("x", table(time, place, ("vtec", "5")).encode()))
    return read.samples.iloc[0, :3].tolist(), " ".join(read.notes)


def tip(time=TIME, place=PLACE):
    notes = []
    file = InputFile("C006.csv", table(time, place, ("counts", "5")).encode())
    _, samples = read_tip(file, TipOptions(), notes)
    return [samples.time[0], samples.latitude[0], samples.longitude[0]], " ".join(notes)


def giro(time=TIME):
    location = "# Location: GEO -10.0N 340.0E, URSI-Code SIM01 X\n"
    read = read_giro_file((location + table(time, ("foF2", "5"))).encode())
    (station,) = read.stations
    moment = pd.Timestamp(station.time.values[0], tz="UTC").timestamp()
    return [moment, station.latitude, station.longitude], " ".join(read.notes)


@pytest.mark.parametrize("read", [reference, tip])
@pytest.mark.parametrize(
    "place",
    [
        ("lat (deg S),lon (deg W)", "10,20"),
        ("Latitude [°S],Longitude [°W]", "10,20"),
        ("lat \uff08deg S\uff09,lon (deg W)", "10,20 W"),
        ("lat (\N{MASCULINE ORDINAL INDICATOR}S),lon (°W)", "10,20°W"),
        ("lat_s,lon_deg_w", "10,20"),
        ("LatS,LonWest", "10,20"),
        ("lat (degrees_south),lon (west positive)", "10,20"),
        ("lat (degrees_north),lon (deg E 0-360)", "-10,340"),
        ("lat (decimal degrees),lon (degs)", "-10,-20"),
        ("lat_rad,lon (rad W)", f"{np.radians(-10)},{np.radians(20)}"),
    ],
)
def test_directions_are_understood(read, place):
    assert read(place=place) == (pytest.approx([MOMENT, -10, -20], abs=1e-6), "")


@pytest.mark.parametrize("read", [reference, tip])
@pytest.mark.parametrize(
    ("place", "message"),
    [
        (("lat (deg E),lon", "10,20"), "'deg E', which is no known unit of latitude"),
        (("lat (deg magnetic),lon", "10,20"), "no known unit of latitude"),
        (("lat,lon (degmin)", "10,20"), "no known unit of longitude"),
        (("lat,lon_e (deg W)", "10,20"), "no known unit of longitude"),
        (("lat,lon (deg W)", "10,-20"), "which way is meant"),
        (("lat,NS,lon,EW", "10,S,20,W"), "go on in NS, EW"),
        (("lat_deg,lat_min,lon_deg,lon_min", "10,30,20,30"), "go on in lat_min, lon_min"),
    ],
)
def test_a_place_that_is_not_understood_is_refused(read, place, message):
    with pytest.raises(InputError, match=message):
        read(place=place)


@pytest.mark.parametrize("read", [reference, tip, giro])
@pytest.mark.parametrize(
    "time",
    [
        ("year,month,day,hour,minutes,seconds", "2015,1,13,12,45,30"),
        ("yyyy,mm,dd,hh,mi,ss", "2015,1,13,12,45,30"),
        ("year,doy,hours,mm,s", "2015,13,12,45,30"),
        ("year,doy,sec", "2015,13,45930"),
        ("year,doy", f"2015,{13 + 45930 / 86400}"),
        ("year,month,day,time", "2015,1,13,12:45:30"),
        ("date,time (UTC),seconds", "2015-01-13,12:45,30"),
        ("date,UT (h)", f"2015-01-13,{45930 / 3600}"),
        ("date,hour,min,sec,ms", "20150113,12,45,29,1000"),
        ("time (YYYY-MM-DD hh:mm:ss),LT", "2015-01-13 12:45:30,11:25"),
        ("time,time_zone", "2015-01-13 12:45:30,UTC"),
        ("time", "2015-01-13T14:45:30+02:00"),
        ("time (GPS)", "2015-01-13T12:45:46"),
        ("time (s since 2015-1-13 14:0:0 +02:00)", "2730"),
        ("unix_time (ms)", f"{1000 * MOMENT:.0f}"),
        ("ut1_unix,ut2_unix", f"{MOMENT - 60},{MOMENT + 60}"),
    ],
    ids=lambda time: time[0],
)
def test_no_part_of_the_time_is_passed_over(read, time):
    assert read(time) == (pytest.approx([MOMENT, -10, -20], abs=1e-3), "")


@pytest.mark.parametrize("read", [reference, tip, giro])
@pytest.mark.parametrize(
    "time",
    [
        ("date,time (LT)", "2015-01-13,12:00"),
        ("date (local),time", "2015-01-13,12:00"),
        ("time_local", "2015-01-13 12:00"),
        ("Local Time", "2015-01-13 12:00"),
        ("date,LT", "2015-01-13,12:00"),
        ("time (UTC+2)", "2015-01-13 12:00"),
        ("time [UTC - 1]", "2015-01-13 12:00"),
        ("time (HST)", "2015-01-13 12:00"),
        ("time_TAI", "2015-01-13 12:00"),
        ("year,month,day,hour (LT)", "2015,1,13,12"),
        ("time,utc_offset", "2015-01-13 12:00,-5"),
    ],
    ids=lambda time: time[0],
)
def test_another_time_zone_is_refused(read, time):
    with pytest.raises(InputError, match="not in UTC"):
        read(time)


@pytest.mark.parametrize("read", [reference, tip, giro])
def test_a_choice_between_columns_is_said(read):
    both = read(("time (LT),time (UTC)", "2015-01-13 11:25:30,2015-01-13 12:45:30"))
    assert both[0][0] == MOMENT and "time (UTC) and time (LT), only time (UTC) was read" in both[1]
    assert "other columns than stop_time" in read(("time,stop_time", f"{TIME[1]},2015-01-13T13:00"))[1]
    with pytest.raises(InputError, match="column AM/PM"):
        read(("time,AM/PM", "2015-01-13 01:00,PM"))


def samples_of(text):
    read = read_reference(InputFile("x", text if isinstance(text, bytes) else text.encode()))
    return read.samples, " ".join(read.notes)


def test_each_joined_table_keeps_its_own_units():
    rows = [
        f"time,lat,lon,vtec\nUTC,deg,{unit},TECU\n2015-01-13T12:0{n},1,20,5\n" for n, unit in enumerate("WE")
    ]
    more = (
        "time,lon (deg W),lat,vtec\n2015-01-13T12:02,30,1,5\ntime (LT),lat,lon,vtec\n2015-01-13T12:03,1,2,5"
    )
    samples, notes = samples_of("".join(rows) + more)
    assert samples.longitude.tolist() == [-20, 20, -30]
    assert "1 of 4 joined tables left out (the times of the column time (LT) are not in UTC" in notes


def test_units_between_blanks_are_placed_or_refused():
    row = "\n2015-01-13T12:00 10 20 300 2.5"
    samples, _ = samples_of(f"time lat lon (deg W) alt ne (1e11 m-3){row}")
    assert samples.iloc[0, 2:].tolist() == [-20, 300, 2.5e11]
    with pytest.raises(InputError, match="which column the unit 'W' belongs to"):
        samples_of(f"time lat lon alt ne\nN W km m-3{row}")


def test_a_title_that_speaks_of_local_time_is_quoted():
    assert "speaks of 'local time'" in samples_of(f"# local time\n{table(TIME, PLACE, ('vtec', '5'))}")[1]


@pytest.mark.parametrize(
    ("name", "attributes", "message"),
    [
        ("lon", {"units": "degrees_west"}, None),
        ("lon", {"units": "degrees", "positive": "west"}, None),
        ("lon", {"long_name": "west longitude"}, "described as"),
        ("lat", {"long_name": "geomagnetic latitude"}, "described as"),
        ("time", {"long_name": "local solar time"}, "not in UTC"),
        ("time", {"time_zone": "CET"}, "not in UTC"),
        ("time", {"calendar": "noleap"}, "calendar 'noleap'"),
    ],
)
def test_netcdfs_attributes_count_too(name, attributes, message):
    data = xr.Dataset({each: ("n", [20.0]) for each in ("time", "lat", "lon", "vtec")})
    data.time.attrs["units"] = "hours since 2015-01-13"
    data[name].attrs |= attributes
    content = bytes(data.to_netcdf(engine="scipy"))
    if message:
        with pytest.raises(InputError, match=message):
            samples_of(content)
    else:
        assert samples_of(content)[0].longitude.tolist() == [-20]
