"""The day's page as a reader uses it. What it shows is compared with the stores."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from tasks.report import write_report
from tasks.store import Output
from tests.browser import PHONE, browser, served, tab  # noqa: F401
from tests.products import BARE, FULL, IDS, PARTIAL, RETRIEVALS, day_datasets, day_record
from tests.synthetic import DAY
from tests.tasks.report.outputs import MARKUP, later, write_series_day
from tomo_core.formats.files import Rejection
from tomo_core.products.provenance import with_sources

# ruff: noqa: F811


@pytest.fixture(scope="module")
def datasets():
    """No two rows, hours or nodes are alike, so that a wrong index shows."""
    datasets, random = day_datasets(), np.random.default_rng(0)
    for name in ("electron_density", "electron_density_uncertainty", "nmf2"):
        datasets["profiles"][name].values *= np.array([1, 1.5, 0.5], "f4").reshape(
            -1, *[1] * (datasets["profiles"][name].ndim - 1)
        )
    sources = {name: (f"ionPrf_{name}_2013.3520_nc", "2013.3520") for name in IDS}
    datasets["profiles"] = with_sources(datasets["profiles"], DAY, sources)
    maps = datasets["analysis"]
    for name in ("nmf2", "hmf2", "vtec"):
        maps[name].values *= random.uniform(0.7, 1.3, maps[name].shape)
    for name in ("nmf2", "hmf2"):
        maps[f"{name}_uncertainty"] = maps[name] * random.uniform(0.1, 0.3, maps[name].shape)
    return datasets


@pytest.fixture(scope="module")
def output(tmp_path_factory, datasets):
    """The days beside it come after its page, and are not next to it."""
    output = Output(tmp_path_factory.mktemp("out"))
    output.write_day(day_record(), datasets)
    write_report(output, DAY)
    for days in (-3, 2):
        write_series_day(output, datasets, days)
        write_report(output, later(days))
    return output


@pytest.fixture(scope="module")
def path(output):
    return Path(output.url, "reports", f"{DAY}.html")


def numbers(text):
    return [float(each) for each in re.findall(r"-?\d+\.?\d*", text)]


def floats(values):
    return np.array(values, float)


def assert_shows(reader, output, occultation):
    """Each retrieval's curve, band, peak and flags, and the provenance."""
    reader.page.wait_for_selector(f"#chosen:text-is('{occultation}')")
    stored = output.read_day("profiles", DAY).sel(occultation=occultation)
    names = [name for name in RETRIEVALS if stored.electron_density.sel(retrieval=name).notnull().any()]
    traces = reader.drawn("profiles")
    curves = {each["name"]: each for each in traces if "name" in each}
    bands = dict(zip(curves, (each for each in traces if each.get("meta") == "band"), strict=True))
    assert sorted(curves) == sorted(names)
    for name, curve in curves.items():
        profile = stored.sel(retrieval=name, altitude=curve["y"])
        density, error = profile.electron_density / 1e11, profile.electron_density_uncertainty / 1e11
        np.testing.assert_allclose(floats(curve["x"]), density, atol=0.0042 * density.max().item())
        has_band = (density + error).notnull().values
        edges = floats(bands[name]["x"][:-1]).reshape(2, -1)
        np.testing.assert_allclose((edges[1, ::-1] - edges[0]) / 2, error[has_band], rtol=0.032)
        cells = reader.page.locator(f"#peaks tr:has(th :text-is('{name}')) td").all_inner_texts()
        if name != "e_region":
            assert numbers(cells[0])[0] == pytest.approx(profile.nmf2.item() / 1e11, abs=0.007)
            assert numbers(cells[1])[0] == pytest.approx(profile.hmf2.item(), abs=0.06)
        assert (cells[-1] == "none") == (profile.quality.item() == 0)
    assert f"Satellite {stored.satellite.item()} Transmitter {occultation[-3:]}" in reader.text("#provenance")
    assert f"File {stored.source_file.item()}" in reader.text("#provenance")


def test_a_click_on_the_map_shows_that_occultation(tab, output, path):
    reader = tab()
    reader.open(path)
    stored = output.read_day("profiles", DAY)
    for occultation in (PARTIAL, BARE):
        place = stored.sel(occultation=occultation)
        reader.click_at("coverage", place.longitude.item(), place.latitude.item())
        assert_shows(reader, output, occultation)
    assert {"irregular", "data_gap"} <= set(re.findall(r"\w+", reader.text("#peaks")))
    assert reader.text("#no-fit") == "No fit: daylight." and reader.page.url.endswith(f"#{BARE}")


def test_the_keyboard_finds_an_occultation_and_its_tomography(tab, output, path):
    reader = tab()
    reader.open(path, f"#{BARE}")
    assert reader.text("#chosen") == BARE
    for typed, answer in (("G77", "No id of this day contains"), ("G0", "3 ids contain")):
        reader.page.fill("#id", typed)
        reader.page.keyboard.press("Enter")
        assert answer in reader.text("#unknown")
    reader.page.keyboard.type("1")
    reader.page.keyboard.press("Enter")
    assert_shows(reader, output, FULL)
    fit = output.read_day("tomography", DAY).sel(occultation=FULL)
    for trace, name in zip(reader.drawn("fit-radiance"), ("radiance", "radiance_fit"), strict=True):
        np.testing.assert_allclose(floats(trace["y"]), fit[name], rtol=0.005)
    density = fit.electron_density.values[:9:2].T / 1e11
    np.testing.assert_allclose(floats(reader.drawn("fit-slice")[0]["z"]), density, atol=density.max() / 39)
    assert "TIP's sensitivity: 500" in reader.text("#fit-summary")
    reader.page.press("#peaks input", "Space")
    assert "abel" not in [each.get("name") for each in reader.drawn("profiles")]
    reader.page.press("#next", "Enter")
    reader.page.wait_for_selector(f"#chosen:text-is('{PARTIAL}')")


def test_the_slider_moves_the_maps_and_their_uncertainty(tab, output, path):
    reader, stored = tab(), output.read_day("analysis", DAY)
    reader.open(path)
    assert reader.text("#time") == "12:00 UTC"
    reader.page.press("#hour", "ArrowRight")
    assert reader.text("#time") == "13:00 UTC"
    for name, unit, error in (("nmf2", 1e11, 0.004), ("nmf2_uncertainty", 1e11, 0.016), ("hmf2", 1, 0.002)):
        shown = floats(reader.drawn(f"map-{name}")[0]["z"])
        np.testing.assert_allclose(shown[:, :-1] * unit, stored[name][2], rtol=error)
    reader.page.click("#hour", position={"x": 3, "y": 15})
    reader.click_at("map-vtec", 60, -30)
    node = stored.isel(time=0).sel(latitude=-30, longitude=60)
    place, *values = reader.page.locator("#node dd").all_inner_texts()
    assert (reader.text("#time"), place) == ("11:00 UTC", "30.0°S 60.0°E")
    expected = [node.nmf2 / 1e11, node.nmf2_uncertainty / 1e11, node.hmf2, node.hmf2_uncertainty, node.vtec]
    assert numbers(" ".join(values)) == pytest.approx(floats(expected), rel=0.04)


def test_from_a_server_on_a_phone_it_fits_and_leads_to_the_days_beside_it(tab, output):
    reader = tab(viewport=PHONE, has_touch=True, is_mobile=True)
    with served(output.url) as root:
        reader.open(f"{root}/reports/{DAY}.html")
        for chart in ("coverage", "profiles", "map-nmf2", "sensitivity"):
            assert reader.drawn(chart)
        assert reader.page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
        assert reader.page.get_attribute("#earlier", "href") == f"{later(-3)}.html"
        reader.page.tap("#later")
        reader.page.wait_for_url(f"{root}/reports/{later(2)}.html")
        reader.ready()
        assert reader.text("nav") == f"← {DAY} All days"


def test_the_summary_shows_without_javascript(tab, path):
    reader = tab(java_script_enabled=False)
    reader.page.goto(path.as_uri())
    text = reader.text()
    assert "Files found 3 Occultations inverted 3 Flagged in abel 1" in text and "no flag 2 2 1 1" in text
    assert "C001 500.0 ± 20.0" in text and not reader.page.is_visible("#hour")


def test_text_from_files_stays_text_in_the_scripts(tab, tmp_path, datasets):
    output, changed = Output(tmp_path), {name: each.copy(deep=True) for name, each in datasets.items()}
    for store, name in (("profiles", "source_file"), ("profiles", "satellite"), ("tomography", "reason")):
        variable = changed[store][name].variable
        changed[store][name] = variable.copy(data=np.full(variable.shape, MARKUP, object))
    changed["tip_sensitivity"] = changed["tip_sensitivity"].assign_coords(
        satellite=np.array([MARKUP], object)
    )
    output.write_day(day_record(rejected=[Rejection(MARKUP, MARKUP)], warnings=[MARKUP]), changed)
    reader = tab()
    reader.open(write_report(output, DAY), f"#{BARE}")
    assert f"File {MARKUP}" in reader.text("#provenance") and MARKUP in reader.text("#no-fit")
    reader.drawn("sensitivity")
    assert reader.page.text_content("#sensitivity .legendtext") == MARKUP
    reader.page.fill("#id", MARKUP)
    reader.page.click("#show")
    assert MARKUP in reader.text("#unknown")
    assert reader.page.locator("main img, main a[href=x], .chart a:not([rel])").count() == 0


def test_a_page_that_was_copied_alone_says_what_it_lacks(tab, path, tmp_path):
    reader = tab()
    reader.page.goto(Path(shutil.copy(path, tmp_path)).as_uri())
    reader.page.wait_for_selector("#fault:has-text('This page is incomplete')")
    assert "Files found 3" in reader.text() and reader.faults
    reader.faults.clear()
