from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from tests.stored import giro_table
from tomo_core.errors import InputError
from tomo_core.formats.files import InputFile
from tomo_core.formats.reference_tables import looks_like_reference, read_reference

NOON = pd.Timestamp("2015-01-13T12:00Z").timestamp()
PLAIN = "time,lat,lon,alt,ne\n2015-01-13T12:00,10,-70,450,2.5e11\n2015-01-13T12:01,11,-70,451,3e11\n"


def read(content, **options):
    return read_reference(
        InputFile("x", content.encode() if isinstance(content, str) else content), **options
    )


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "Density and time of a probe\nDate;Time (UTC);Latitude [°N];Longitude [°E];Height (m);Ne (cm⁻³)\n"
        "13.01.2015;12:00:00;10,0;290,0;450000;250000",
        "YEAR MONTH DAY HOUR MIN SEC GDLAT GLON GDALT NEL\n2015 1 13 12 0 0 10 290 450 11.39794",
        "year,doy,hour,glat,glon,altitude_km,electron_density (10^11 m^-3)\n2015,13,12.0,10,-70,450,2.5",
        f"ut1_unix,lat_deg,lon_deg,alt_m,ne_cm3\n{NOON},10,-70,450000,2.5e5",
        "time,lat,lon,alt,ne\nUTC,deg,deg,m,cm-3\n2015-01-13T12:00,10,-70,450000,2.5e5",
        "date,hour,lat,lon,alt,density,tec\n2015-01-13,12,10,-70,450000,2.5e5,4",
        "Timestamp,Latitude,Longitude,Radius,Ne\n2015-01-13T12:00:00Z,9.93870,-70,6827497,2.5e5",
    ],
)
def test_the_usual_layouts_give_the_same_density(text):
    reference = read(text)
    assert reference.kind == "in_situ"
    assert reference.samples.time[0] == NOON
    assert reference.samples.iloc[0, 1:].tolist() == pytest.approx([10, -70, 450, 2.5e11], rel=1e-4)


def test_what_was_assumed_or_left_out_is_said():
    rows = "".join(
        f"2015-01-13T12:0{n},10,-70,450,{ne}\n" for n, ne in enumerate([2e5, -999, "", 99999, 3e5])
    )
    reference = read("time,lat,lon,alt,ne\n" + rows)
    assert reference.samples.value.tolist() == [2e11, 3e11]
    assert "taken to be in cm-3" in reference.notes[0] and "3 of 5 rows" in reference.notes[1]


def test_vtec_keeps_its_noise_and_loses_its_fill_values():
    rows = "".join(f"2015-01-13 12:0{n},1,2,{tec}\n" for n, tec in enumerate([12.5, -2, 999.9, 30]))
    reference = read("UTC,Lat,Lon,vTEC (TECU)\n" + rows)
    assert (reference.kind, reference.samples.value.tolist()) == ("vtec", [12.5, -2, 30])


@pytest.mark.parametrize("engine", ["scipy", "netcdf4"])
def test_a_radars_netcdf_is_spread_over_its_own_dimensions(engine):
    radar = xr.Dataset(
        {"ne": (("gdalt", "time"), [[1.0, 2], [3, np.nan]], {"units": "1e11 m-3"})},
        {"gdalt": [200.0, 300], "time": ("time", [0, 15], {"units": "minutes since 2015-01-13 12:00"})},
        {"instrument_latitude": "42.6", "instrument_longitude": 288.5},
    )
    content = bytes(radar.to_netcdf(engine=engine))
    reference = read(content)
    assert reference.kind == "profiles"
    assert (reference.samples.time - NOON).tolist() == [0, 0, 900]
    assert reference.samples.to_numpy()[:, 1:] == pytest.approx(
        np.array([[42.6, -71.5, 200, 1e11], [42.6, -71.5, 300, 3e11], [42.6, -71.5, 200, 2e11]])
    )
    with pytest.raises(InputError, match="cut off"):
        read(content[: -30 if engine == "scipy" else 2000])


def test_a_site_stands_in_for_the_place():
    text = "time,altitude,ne\n2015-01-13T12:00,200,1e11"
    assert read(text, site=(-12, 283)).samples.iloc[0, 1:3].tolist() == [-12, -77]
    with pytest.raises(InputError, match="give --site"):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,lat,lon,alt,ne\n2015-01-13T12:00,10,-70,450,2.5", "cannot tell the unit of ne"),
        ("time,lat,lon,alt,ne (cm-3)\n2015-01-13T12:00,10,-70,450,2.5e11", "mostly outside"),
        ("time,lat,lon,ne\n2015-01-13T12:00,10,-70,2.5e11", "no column altitude"),
        ("time,lat,lon,vtec\n474465600,10,-70,20", "no times that can be read"),
        ("date,lat,lon,vtec\n2015-01-13,10,-70,20\n2015-01-13,11,-70,21", "without a time of day"),
        ("time,lat,lon,vtec (m)\n2015-01-13T12:00,10,-70,0.02", "no known unit of vtec"),
        ("time,lat,lon,vtec\n2015-01-13T12:00,170,10,20", "lat lies mostly outside"),
        ("time,lat,lon,vtec\n", "no row"),
    ],
)
def test_what_would_be_a_guess_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_an_ionosondes_tec_does_not_make_its_table_one_of_vtec():
    assert looks_like_reference(PLAIN.encode())
    assert not looks_like_reference(giro_table([("2015-01-13", 90, 7, 300, 3)]).replace(b"foE", b"TEC"))


@given(st.integers(0, len(PLAIN)), st.integers(0, 9), st.text('0123456789.,;-eT: "\n', max_size=4))
def test_a_damaged_table_gives_possible_values_or_a_message(start, length, inserted):
    with suppress(InputError):
        samples = read(PLAIN[:start] + inserted + PLAIN[start + length :]).samples
        assert samples.value.between(1e6, 1e14).all() and samples.latitude.abs().le(90).all()
