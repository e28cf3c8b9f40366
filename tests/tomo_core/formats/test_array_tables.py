"""Madrigal's and Swarm's files, laid out as they are downloaded."""

import io
from contextlib import suppress

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cdflib import cdfepoch, cdfwrite
from hypothesis import given
from hypothesis import strategies as st

from tomo_core.errors import InputError
from tomo_core.formats import array_tables
from tomo_core.formats.detect import detect
from tomo_core.formats.files import InputFile
from tomo_core.formats.reference_tables import looks_like_reference, read_reference
from tomo_core.geometry.ellipsoid import EQUATORIAL_RADIUS_KM, along_beam, angular_distance, beam_range

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NOON = pd.Timestamp("2015-01-13T12:00Z").timestamp()
HEIGHTS, DENSITY = np.array([200.0, 300, 400]), np.array([2e11, 1e12, 5e11])
SITE = {"instrument_latitude": "0.0", "instrument_longitude": "20.0"}


def read(content, **options):
    assert looks_like_reference(content)
    return read_reference(InputFile("x", content), **options)


def hdf5(units=(("GDALT", "km"), ("NE", "m-3")), **changes):
    columns = {"ut1_unix": NOON - 30, "ut2_unix": NOON + 30, "gdalt": HEIGHTS, "ne": DENSITY} | changes
    rows = pd.DataFrame({name: each for name, each in columns.items() if each is not None})
    site = [(name.replace("_", " "), value) for name, value in SITE.items()]
    with h5py.File(content := io.BytesIO(), "w") as file:
        file["Data/Table Layout"] = rows.to_records(index=False)
        file["Metadata/Data Parameters"] = np.array(list(units), [("mnemonic", "S8"), ("units", "S8")])
        file["Metadata/Experiment Parameters"] = np.array(site, [("name", "S20"), ("value", "S9")])
    return content.getvalue()


def radar(name="ne", values=DENSITY, unit="m-3", heights=HEIGHTS):
    return xr.Dataset(
        {name: (("timestamps", "gdalt"), [values], {"units": unit})},
        {"timestamps": ("timestamps", [NOON], {"units": "Unix seconds"}), "gdalt": heights},
    )


def netcdf(root, **groups):
    tree = xr.DataTree.from_dict({"/": root.assign_attrs(SITE), **groups})
    return bytes(tree.to_netcdf(engine="netcdf4"))


def text(gap):
    rows = [f"2015 1 13 12 0 0 0.00 20.00 {h:g} {ne:e}" for h, ne in zip(HEIGHTS, DENSITY, strict=True)]
    rows += [f"2015 1 13 12 0 0 0.00 20.00 {500 + h} {gap}" for h in range(4)]
    return "\n".join(["YEAR MONTH DAY HOUR MIN SEC GDLAT GLON GDALT NE", *rows]).encode()


FORMS = {
    "hdf5": hdf5,
    "hdf5 in other units": lambda: hdf5(
        [("GDALT", "m"), ("NE", "cm-3")], gdalt=HEIGHTS * 1e3, ne=DENSITY / 1e6
    ),
    "hdf5 by range": lambda: hdf5(gdalt=None, range=HEIGHTS, azm=0.0, elm=90.0),
    "hdf5 with nel beside pop": lambda: hdf5(ne=None, pop=DENSITY / 2, nel=np.log10(DENSITY)),
    "netcdf": lambda: netcdf(radar()),
    "logarithm": lambda: netcdf(radar("nel", np.log10(DENSITY), "lg(m-3)")),
    "groups": lambda: netcdf(
        xr.Dataset(),
        a=radar(values=DENSITY[:1], heights=HEIGHTS[:1]),
        b=radar(values=DENSITY[1:], heights=HEIGHTS[1:]),
    ),
    "text with missing": lambda: text("missing"),
    "text with assumed": lambda: text("assumed"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_madrigals_gives_the_same_profile(form):
    reference = read(FORMS[form]())
    expected = np.array(np.broadcast_arrays(NOON, 0, 20, HEIGHTS, DENSITY)).T
    np.testing.assert_allclose(reference.samples, expected, rtol=1e-12, atol=1e-6)
    assert reference.kind == "profiles" and "damaged" not in " ".join(reference.notes)


def test_what_is_lacking_or_uncorrected_is_said():
    assert "4 of 7 rows" in read(text("missing")).notes[-1]
    assert "pop is uncorrected" in read(hdf5(ne=None, pop=DENSITY)).notes[0]
    with pytest.raises(InputError, match="among ut1_unix, ut2_unix, gdalt, ti"):
        read(hdf5(ne=None, ti=DENSITY))
    with pytest.raises(InputError, match="cut off"):
        read(hdf5()[:3000])
    with pytest.raises(InputError, match="not a known product"):
        detect(InputFile("radar.hdf5", hdf5()))


# On the equator the Earth is a circle, and the law of sines gives the angle at its centre.
EASTWARD = 60 - np.degrees(np.arcsin(np.cos(np.radians(30)) / (1 + HEIGHTS / EQUATORIAL_RADIUS_KM)))
RANGES = (EQUATORIAL_RADIUS_KM + HEIGHTS) * np.sin(np.radians(EASTWARD)) / np.cos(np.radians(30))


@pytest.mark.parametrize(
    "beam",
    [
        {"azm": 90.0, "elm": 30.0},
        {"azm": -90.0, "elm": 150.0},
        {"az1": 80.0, "az2": 100.0, "el1": 25.0, "el2": 35.0},
        {"azm": 90.0, "elm": 30.0, "range": RANGES, "gdalt": None},
        {"azimuth": 90.0, "elevation": 30.0, "lat": 0.0, "lon": 20.0},
        {"azm": 90.0, "elm": 30.0, "gdlat": 0.0, "glon": 20 + EASTWARD},
    ],
    ids=" ".join,
)
def test_a_tilted_beam_is_placed_where_it_points(beam):
    reference = read(hdf5(**beam))
    expected = np.array([0 * HEIGHTS, 20 + EASTWARD, HEIGHTS]).T
    np.testing.assert_allclose(reference.samples.iloc[:, 1:4], expected, atol=1e-3)
    assert any("along the beam" in note for note in reference.notes) == ("glon" not in beam)


def test_a_tilted_beam_without_a_direction_is_refused():
    with pytest.raises(InputError, match="no column gives its azimuth"):
        read(hdf5(elm=30.0))


@given(st.floats(-89, 89), st.floats(0, 360), st.floats(3, 90), st.floats(60, 2000))
def test_a_beam_reaches_the_height_that_was_asked_for(latitude, azimuth, elevation, height):
    beam = latitude, 10.0, 0.5, azimuth, elevation
    assert along_beam(*beam, beam_range(*beam, height))[2] == pytest.approx(height, abs=0.1)


def test_a_mostly_empty_grid_of_vtec_counts_by_its_values(monkeypatch):
    tec = np.full((40, 180, 360), np.nan, np.float32)
    tec[7, 100, 200:205] = [11, 12, 13, 14, 15]
    axes = {
        "timestamps": NOON + 300 * np.arange(40),
        "gdlat": np.arange(-90, 90),
        "glon": np.arange(-180, 180),
    }
    content = netcdf(xr.Dataset({"tec": (tuple(axes), tec, {"units": "tec"})}, axes))
    reference = read(content)
    assert reference.samples.drop(columns="altitude").iloc[-1].tolist() == [NOON + 2100, 10, 24, 15]
    assert reference.notes == ("Of the 2,592,000 cells of tec, 5 have a value.",)
    monkeypatch.setattr(array_tables, "MAX_SAMPLES", 3)
    thinned = read(content)
    assert thinned.samples.value.tolist() == [11, 13, 15] and "one value in 2" in thinned.notes[1]


def swarm(path, time_type=31, compressed=False):
    moments = [[2015, 1, 13, 12, 0, second, 0] + [0, 0] * (time_type == 33) for second in range(3)]
    variables = {
        "Timestamp": (time_type, cdfepoch.compute(moments), {"UNITS": "-"}),
        "Latitude": (45, np.zeros(3), {"UNITS": "deg"}),
        "Longitude": (45, np.array([20.0, 21, 22]), {"UNITS": "deg"}),
        "Radius": (45, np.full(3, 1000 * (EQUATORIAL_RADIUS_KM + 450)), {"UNITS": "m"}),
        "N_elec": (45, np.full(3, 1e5), {"UNITS": "cm^-3"}),
        "N_ion": (45, np.array([3e5, 7e6, 4e5]), {"UNITS": "cm^-3", "FILLVAL": [7e6, "CDF_DOUBLE"]}),
    }
    with cdfwrite.CDF(path, {"Compressed": 6 * compressed}) as file:
        for name, (kind, values, attributes) in variables.items():
            layout = {
                "Variable": name,
                "Data_Type": kind,
                "Num_Elements": 1,
                "Rec_Vary": True,
                "Dim_Sizes": [],
            }
            file.write_var(layout, attributes, values)
    return path.read_bytes()


@pytest.mark.parametrize(("time_type", "compressed"), [(31, False), (33, True)])
def test_swarms_cdf_gives_its_ion_density_and_says_so(tmp_path, time_type, compressed):
    content = swarm(tmp_path / "swarm.cdf", time_type, compressed)
    reference = read(content)
    expected = [[NOON, 0, 20, 450, 3e11], [NOON + 2, 0, 22, 450, 4e11]]
    np.testing.assert_allclose(reference.samples, expected, rtol=1e-12, atol=1e-6)
    assert reference.kind == "in_situ" and "Of N_ion and N_elec, only N_ion was read." in reference.notes
    for length in range(8, len(content), 197):
        with suppress(InputError):
            pd.testing.assert_frame_equal(read(content[:length]).samples, reference.samples)
    with pytest.raises(InputError, match="CDF file is cut off"):
        read(content[:400])


@pytest.mark.parametrize(("name", "count"), [("mlh", 4310), ("MAD6400", 12600), ("jro", 19976)])
def test_real_radars(real_data, name, count):
    (path,) = (real_data / "radar").glob(f"{name}*")
    reference = read(path.read_bytes())
    assert reference.kind == "profiles" and len(reference.samples) == count


def test_beams_agree_with_madrigals_own_places(real_data):
    (path,) = (real_data / "radar").glob("mlh*")
    with h5py.File(path) as file:
        rows = pd.DataFrame(file["Data/Table Layout"][:]).query("az1 == az2 and el1 == el2")
    north, east, height = along_beam(42.619, 288.51, 0.146, rows.az1, rows.el1, rows["range"])
    assert rows.el1.min() < 30 and angular_distance(north, east, rows.gdlat, rows.glon).max() < 0.1
    assert np.abs(height - rows.gdalt).max() < 2
