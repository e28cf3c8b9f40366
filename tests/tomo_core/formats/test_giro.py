import re

import numpy as np
import pytest
import xarray as xr

from tomo_core.errors import InputError
from tomo_core.formats.giro import read_giro
from tomo_core.simulation.giro_writer import format_giro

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
    "written": format_giro(STATION),
}


@pytest.mark.parametrize("form", SAVED)
def test_ways_to_save_one_station(form):
    station = read_giro(SAVED[form])
    xr.testing.assert_equal(station, STATION)
    assert station.attrs == STATION.attrs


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
        (TEXT + TEXT.replace("SIM01", "SIM02"), "several stations"),
        (TEXT.replace("foF2", "foF1").replace("hmF2", "hmF1"), "none of foF2"),
        (TEXT[:-20], "line 5.*cut off"),
        (TEXT.replace("2006", "9006"), "line 4"),
    ],
    ids=range(11),
)
def test_unusable_files_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_giro(text.encode())


def test_real_files(real_data):
    stations = [read_giro(path.read_bytes()) for path in sorted((real_data / "ionosonde").iterdir())]
    found = [(one.attrs["station"], one.attrs["longitude"], one["fof2"].values[-1]) for one in stations]
    assert found == [("JI91J", -76.8, 6.7), ("MHJ45", -71.5, 2.875)]
