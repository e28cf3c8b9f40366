import re

import numpy as np
import pytest
import xarray as xr

from tests.readers import read_giro
from tomo_core.errors import InputError
from tomo_core.formats.giro import read_giro_file
from tomo_core.simulation.ground_files import format_giro

LOCATION = "# Location: GEO -12.0N 283.2E, URSI-Code SIM01 SÃO SIMULADO\n"
HEADER = "# CS is the confidence score, foF2 a frequency\n#Time   CS   foF2 QD MUF(D) QD  hmF2 QD\n"
ROWS = [
    "2006-09-15T00:00:00.000Z 999  6.700 // 20.125 //   --- __\n",
    "2006-09-15T00:15:00.000Z  -1  7.125 UF 21.500 // 301.5 //\n",
]
TEXT = LOCATION + HEADER + "".join(ROWS)
STATION = xr.Dataset(
    {"confidence": ("time", [999, -1]), "fof2": ("time", [6.7, 7.125]), "hmf2": ("time", [np.nan, 301.5])},
    coords={"time": np.array(["2006-09-15T00:00", "2006-09-15T00:15"], "datetime64[ns]")},
    attrs={"station": "SIM01", "name": "SÃO SIMULADO", "latitude": -12.0, "longitude": -76.8},
)
SAVED = {
    "plain": TEXT.encode(),
    "second layout": TEXT.replace("-12.0N 283.2E, URSI-Code SIM01", "( -12.0 N   283.2 E ), URSI-Code SIM01,")
    .replace("#Time", "# Time")
    .encode("latin-1"),
    "south and west": TEXT.replace("-12.0N 283.2E", "12.0S 76.8W").encode(),
    "blank letters": TEXT.replace(" UF", "   ").encode(),
    "tabs": re.sub(" +", "\t", TEXT).encode("utf-16"),
    "semicolons": re.sub(" +", ";", TEXT).replace(".", ",").replace("\n", ";;\r\n").encode("cp1252"),
    "one cell a line": "".join(f'"{line}"\n' for line in TEXT.splitlines()).encode(),
    "other dates": re.sub(r"2006-09-15T(\S{5})\S+", r"15/09/2006 \1", TEXT).encode(),
    "two downloads": (LOCATION + HEADER + ROWS[1] + TEXT).encode(),
    "units": TEXT.replace("foF2 QD", "foF2 (MHz) QD").replace("#Time", "#Time [UTC]").encode(),
    "kHz and m": (
        f"{LOCATION}Time (UTC),CS,foF2 [kHz],hmF2_m\n2006-09-15 00:00,999,6700,\n"
        "2006-09-15 00:15,,7125,301500"
    ).encode(),
    "date, time and a row of units": (
        f"{LOCATION}Date;Time;CS;foF2;hmF2\n;UT;;kHz;km\n"
        "15.9.2006;0:00;999;6700;\n15.9.2006;0:15;-1;7125;301,5"
    ).encode(),
    "date and time between blanks": re.sub(r"(?<=15)T", " ", TEXT).replace("#Time", "#Date Time").encode(),
    "SAO Explorer": (
        f"{LOCATION}yyyy.MM.dd (DDD) HH:mm:ss C-score foF2 h`F hmF2\n"
        "2006.09.15 (258) 00:00:00 999 6.700 220.0 ---\n2006.09.15 (258) 00:15:00 -1 7.125 --- 301.5\n"
    ).encode(),
    "a download for each quantity": (
        f"{LOCATION}#Time CS foF2 QD\n2006-09-15T00:00Z 999 6.7 //\n2006-09-15T00:15Z -1 7.125 //\n"
        f"{LOCATION}#Time CS hmF2 QD\n2006-09-15T00:15Z -1 301.5 //\n"
    ).encode(),
    "columns swapped": (
        f"{LOCATION}{HEADER}{ROWS[0]}#Time CS hmF2 QD foF2 QD\n2006-09-15T00:15Z -1 301.5 // 7.125 //\n"
    ).encode(),
    "an empty part": (LOCATION + HEADER + TEXT + LOCATION + HEADER).encode(),
    "written": format_giro(STATION),
}


@pytest.mark.parametrize("form", SAVED)
def test_ways_to_save_one_station(form):
    station = read_giro(SAVED[form])
    xr.testing.assert_equal(station, STATION)
    assert station.attrs == STATION.attrs


@pytest.mark.parametrize(
    ("odd", "note"),
    [
        (ROWS[1][:-20], "1 damaged row left out .line 5.*cut off"),
        (ROWS[1].replace("09-15", "09-31"), "1 damaged row left out .line 5.*not a date"),
        ("Connection closed by the host", "1 damaged row"),
        (
            f"{LOCATION}ERROR: No data found for requested period\n{LOCATION}",
            "1 empty download.*No data found",
        ),
        (f"#Time CS MUFD QD\n2006-09-15T00:30Z 90 20.1 //\n{HEADER}", "1 part left out.*none of foF2"),
        (
            f"# Location: GEO, URSI-Code SIM02\n{ROWS[0].replace('6.7', '2.2')}{LOCATION}",
            "1 station left out",
        ),
    ],
    ids=range(6),
)
def test_one_odd_line_or_part_never_loses_the_table(odd, note):
    read = read_giro_file(f"{LOCATION}{HEADER}{ROWS[0]}{odd}\n{ROWS[1]}".encode())
    xr.testing.assert_equal(*read.stations, STATION)
    assert re.match(note, *read.notes)


@pytest.mark.parametrize("name", ["foF2", "hmF2", "foE", "hmE"])
@pytest.mark.parametrize("mark", ["9999.000", "999.9", "999", "0", "-1"])
def test_marks_of_no_value_are_left_out_and_counted(name, mark):
    sound = 3.0 if name.startswith("f") else 200.0
    read = read_giro_file(
        f"{LOCATION}Time,{name}\n2006-09-15 01:00,{mark}\n2006-09-15 02:00,{sound}".encode()
    )
    np.testing.assert_array_equal(read.stations[0][name.lower()], [np.nan, sound])
    assert re.match(f"1 impossible {name} value left out .line 3", *read.notes)


def test_a_score_outside_the_scale_is_unknown():
    assert read_giro(TEXT.replace(" 999 ", " 9999 ").encode()).confidence.values.tolist() == [-1, -1]


def test_each_location_governs_the_rows_under_it():
    other = TEXT.replace("SIM01", "SIM02").replace("-12.0N", "40.0N").replace("6.700", "3.300")
    stations = read_giro_file((TEXT + other).encode()).stations
    assert [(each.latitude, each.fof2.values[0]) for each in stations] == [(-12, 6.7), (40, 3.3)]


def test_written_tables_say_that_they_are_simulated():
    assert format_giro(STATION).startswith(b"# Simulated")


def test_another_selection_of_columns():
    station = read_giro(f"{LOCATION}#Time hmE foE\n2006-09-15T12:00:00Z 110 3.1\n".encode())
    assert {name: station[name].item() for name in station} == {"confidence": -1, "foe": 3.1, "hme": 110}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("<html><h1>429 Too Many Requests</h1></html>", "web page.*Too Many Requests"),
        (f"{LOCATION}ERROR: No data found for requested period", "No data found"),
        ("a,b\n1,2", "not a GIRO table"),
        (LOCATION + HEADER, "no measurements"),
        (HEADER + ROWS[0], "position is missing"),
        (TEXT.replace("-12.0N", "120N"), "not on the globe"),
        (TEXT.replace("foF2", "foF1").replace("hmF2", "hmF1"), "none of foF2"),
        (TEXT.replace("#Time ", "#Time(LT) "), "not in UTC"),
        (f"{LOCATION}Date (LT),Time,foF2\n2006-09-15,12:00,7", "Date .LT. are not in UTC"),
        (f"{LOCATION}Time (MST),foF2\n2006-09-15 12:00,7", "not in UTC"),
        ('<?xml version="1.0"?>\n<SAORecordList>\n<SAORecord URSICode="XX001">', "an SAO file"),
        (f"  5  1 77 49{'  0' * 36}\r\n{'  0' * 39}  4\r\n  1.400 67.000", "an SAO file"),
        (TEXT.replace("2006", "9006"), "line 4"),
    ],
    ids=range(14),
)
def test_unusable_files_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_giro(text.encode())


def test_real_files(real_data):
    stations = [read_giro(path.read_bytes()) for path in sorted((real_data / "ionosonde").iterdir())]
    found = [(one.attrs["station"], one.attrs["longitude"], one["fof2"].values[-1]) for one in stations]
    assert found == [("JI91J", -76.8, 6.7), ("MHJ45", -71.5, 2.875)]
