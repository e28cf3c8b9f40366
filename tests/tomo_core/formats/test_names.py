from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tomo_core.formats.files import Kind
from tomo_core.formats.names import Named, base_name, day_of_year, identify

DAY = date(2015, 1, 1)
STAMP = "C001.2015.001.00.11.G06"


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        (f"ionPrf_{STAMP}_2021.0390_nc", Named(Kind.IONPRF, DAY, STAMP, "2021.0390")),
        (f"ionPrf_{STAMP}_2021.0390 (1).nc.gz", Named(Kind.IONPRF, DAY, STAMP, "2021.0390")),
        (f"a\\b/IONPRF_{STAMP.lower()}.nc", Named(Kind.IONPRF, DAY, STAMP)),
        (f"ionPhs_{STAMP}", Named(Kind.IONPHS, DAY, STAMP)),
        (
            "podTc2_C2E1.2015.001.00.22.0028.R17.01_0001.0001_nc",
            Named(Kind.PODTEC, DAY, "C2E1.2015.001.00.22.0028.R17.01", "0001.0001"),
        ),
        ("tipLv1_C006.2015.001.csv", Named(Kind.TIP, DAY, "C006.2015.001")),
        ("tipLv1_2015.001.006.02_2013.3520_nc", Named(Kind.TIP, DAY, "C006.2015.001.02", "2013.3520")),
        ("TIPLV1_2015.001.003.11 (1).csv", Named(Kind.TIP, DAY, "C003.2015.001.11")),
        ("ionPrf_repro2021_2015_001.tar.gz", Named(Kind.IONPRF, DAY, is_tarball=True)),
        ("ionPrf_prov1_2015_001.tar(2).gz", Named(Kind.IONPRF, DAY, is_tarball=True)),
        ("podTec_2015.001.tgz", Named(Kind.PODTEC, DAY, is_tarball=True)),
        ("CODG0010.15I (1).Z", Named(Kind.IONEX, DAY)),
        ("casg0010.99i.Z", Named(Kind.IONEX, date(1999, 1, 1))),
        ("IGS0OPSFIN_20150010000_01D_02H_GIM.INX.gz", Named(Kind.IONEX, DAY)),
        ("cosmic2013_ionPrf_2015.001.tar", Named(Kind.IONPRF, DAY, is_tarball=True)),
        ("ionPrf_repro2021_2015_001.zip", Named(Kind.IONPRF, DAY, is_tarball=True)),
        ("igsg001m.15i.txt", Named(Kind.IONEX, DAY)),
        ("SpaceWeather-All-v1.2.txt", Named(Kind.INDICES)),
        ("apf107.dat", Named(Kind.INDICES)),
        ("SW-All.csv", Named(Kind.INDICES)),
        ("Kp_ap_Ap_SN_F107_since_1932.txt", Named(Kind.INDICES)),
    ],
)
def test_known_names(name, facts):
    assert identify(name) == facts


@pytest.mark.parametrize(
    "name",
    [
        "",
        "README",
        f"._ionPrf_{STAMP}_nc",
        f"ionPrf_{STAMP}_nc.md5",
        f"ionPrf_{STAMP}_nc.crdownload",
        f"ionPrf_{STAMP}_nc:Zone.Identifier",
        f"\N{LATIN SMALL LETTER DOTLESS I}onPrf_{STAMP}_nc",
        "ionPrf_C001.2015.366.00.11.G06_nc",
        "igsg0000.15i",
        "ionPrf_2015_001_2015_031.tar.gz",  # Its content tells its days.
    ],
)
def test_strays(name):
    assert identify(name) is None


@given(st.dates(date(1980, 1, 1), date(2079, 12, 31)), st.sampled_from([str, str.upper, str.lower]))
def test_every_form_gives_back_its_day(day, case):
    for form in (
        "ionPrf_C2E6.%Y.%j.23.59.E01_0001.0001_nc",
        "ionPhs_repro2013_%Y_%j.tar",
        "igsg%j0.%yi.Z",
        "COD0OPSRAP_%Y%j0000_01D_01H_GIM.INX",
    ):
        assert identify(case(day.strftime(form))).day == day


@given(st.from_regex(r"ionPrf_C001\.\d{4}\.\d{3}.*", fullmatch=True), st.text())
def test_any_name_gets_an_answer_that_ignores_its_folder(name, folder):
    assert identify(f"{folder}/{name}") == identify(base_name(name))


@pytest.mark.parametrize(
    "name",
    ["ionPrf_repro2021_2015_001.tar.gz", f"ionPrf_{STAMP}_2021.0390_nc", "igsg0010.15i.Z", "SW-All.csv"],
)
@pytest.mark.parametrize("mark", [" (1)", " copy", " copy 2", " - Copy (2)", " - Kopie", " (3rd copy)", " 2"])
def test_names_as_browsers_file_managers_and_wget_change_them(name, mark):
    stem, _, ending = name.rpartition(".")
    changed = [f"{stem}{mark}.{ending}", f"{name}{mark}", f"{name}.1", f"{name}?dl=1", f"Copy of {name}"]
    assert {identify(each) for each in changed} == {identify(name)} != {None}


def test_day_of_year():
    assert day_of_year(2008, 366) == date(2008, 12, 31)
    for year, number in [(2006, 366), (2006, 0), (9999, 366), (1, 0), (2006, 10**12)]:
        with pytest.raises(ValueError, match="has no day"):
            day_of_year(year, number)
