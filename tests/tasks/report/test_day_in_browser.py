"""The day's page as a reader uses it. What it shows is compared with the stores."""

import re
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest

from tasks.assessment import assessment
from tasks.planning import outcome_of
from tasks.report import glossary, report_rest, update_index
from tasks.store import Output
from tests.browser import PHONE, TOUCHED, browser, served, tab  # noqa: F401
from tests.products import BARE, FULL, IDS, PARTIAL, RETRIEVALS, day_datasets, day_record
from tests.synthetic import DAY
from tests.tasks.report.outputs import MARKUP, later, make_old, write_report, write_series_day
from tomo_core.day.assembly import NoOccultations
from tomo_core.formats.files import Rejection
from tomo_core.products.variables import with_sources

# ruff: noqa: F811, RUF001
LEADING = ["aided", "abel"]
NEW_QUANTITIES = {
    "topside_scale_height": 41.5,
    "bottomside_thickness": 96.3,
    "m3000f2": 3.12,
    "muf3000": 27.4,
}
WARNING = "The VTEC map was left out: it is 9.8 times what the occultations give."


@pytest.fixture(scope="module")
def datasets():
    """No two rows, hours or nodes are alike, so that a wrong index shows."""
    datasets, random = day_datasets(), np.random.default_rng(0)
    for name in ("electron_density", "electron_density_uncertainty", "nmf2"):
        datasets["profiles"][name].values *= np.array([1, 1.5, 0.5], "f4").reshape(
            -1, *[1] * (datasets["profiles"][name].ndim - 1)
        )
    profiles = datasets["profiles"]
    profiles.nmf2.loc[:, "aided"] *= np.array([1.2, 0.95, 1], "f4")
    profiles.hmf2.loc[:, "aided"] += np.array([-20, 60, 0], "f4")
    profiles.electron_density.loc[FULL, ["abel", "e_region"], 60:80] = [[4e10], [1e10]]
    profiles.latitude.values[:], profiles.local_time.values[:] = [-40, 10, 60], [23, 14, 1]
    for name, value in NEW_QUANTITIES.items():
        profiles[name] = (0 * profiles.nmf2 + value).where(profiles.retrieval == "aided")
        profiles[f"{name}_uncertainty"] = profiles[name] / 10
    profiles.hmf2_uncertainty.loc[:, "aided"] = [10, 80, np.nan]
    profiles.nmf2_uncertainty.loc[:, "aided"] = profiles.nmf2.loc[:, "aided"] / 10
    profiles["kp"] = "occultation", np.array([5.33, 2, 2], "f4")
    # The stamp in a file's name need not be the id.
    sources = {name: (f"ionPrf_{name.replace('12.00', '11.59')}_2013.3520_nc", "2013.3520") for name in IDS}
    datasets["profiles"] = with_sources(profiles, DAY, sources)
    maps = datasets["analysis"]
    for name in ("nmf2", "hmf2", "vtec"):
        maps[name].values *= random.uniform(0.7, 1.3, maps[name].shape)
    for name in ("nmf2", "hmf2"):
        maps[f"{name}_uncertainty"] = maps[name] * random.uniform(0.1, 0.3, maps[name].shape)
        maps[f"background_{name}"] = maps[name] * random.uniform(0.7, 1.3, maps[name].shape)
    maps["vtec_uncertainty"] = maps.vtec / 10
    maps["error_reduction"] = maps.vtec.copy(data=random.uniform(0, 1, maps.vtec.shape))
    return datasets


@pytest.fixture(scope="module")
def output(tmp_path_factory, datasets):
    """The days beside it come after its page, and are not next to it."""
    output = Output(tmp_path_factory.mktemp("out"))
    errors = {"aided": {"nmf2_rms_percent": 4.2, "hmf2_rms_km": 3.5}, "abel": {"nmf2_rms_percent": 12.5}}
    record = day_record(
        **assessment(DAY, datasets["profiles"]) | {"truth_errors": errors},
        skipped={"separability": "left out: the VTEC map", "bending": "no excess phases (ionPhs)"},
        analysis={"vtec_left_out": 1, "converged": 0},
        provenance={"map": "igsg2580.06i"},
        warnings=[WARNING],
        rejected=[Rejection("ionPrf_junk_nc", "the file is empty")],
    )
    output.write_day(record, datasets)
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


def assert_chosen(reader, occultation):
    reader.page.wait_for_selector(f"#chosen:text-is('{occultation}')")


def peaks(reader):
    """The table of quantities, by the title of a row and of a column."""
    names = reader.page.locator("#peaks-head th").all_inner_texts()[1:]
    rows = (text.split("\t") for text in reader.page.locator("#peaks tr").all_inner_texts())
    return {title.split(" (")[0]: dict(zip(names, cells, strict=True)) for title, *cells in rows}


def listed(reader):
    return reader.page.locator("#list button").all_inner_texts()


def assert_shows(reader, output, occultation, retrievals=LEADING):
    """Each retrieval's curve, band, peak and flags, and the provenance."""
    assert_chosen(reader, occultation)
    stored = output.read_day("profiles", DAY).sel(occultation=occultation)
    names = [name for name in retrievals if stored.electron_density.sel(retrieval=name).notnull().any()]
    traces = reader.drawn("profiles")
    curves = {each["name"]: each for each in traces if "name" in each}
    bands = dict(zip(curves, (each for each in traces if each.get("meta") == "band"), strict=True))
    assert sorted(curves) == sorted(names)
    table, flags = peaks(reader), reader.text("#flags")
    for name, curve in curves.items():
        profile = stored.sel(retrieval=name, altitude=curve["y"])
        density, error = profile.electron_density / 1e11, profile.electron_density_uncertainty / 1e11
        np.testing.assert_allclose(floats(curve["x"]), density, atol=0.0042 * density.max().item())
        has_band = (density + error).notnull().values
        edges = floats(bands[name]["x"][:-1]).reshape(2, -1)
        np.testing.assert_allclose((edges[1, ::-1] - edges[0]) / 2, error[has_band], rtol=0.032)
        if name != "e_region":
            assert numbers(table["NmF2"][name])[0] == pytest.approx(profile.nmf2.item() / 1e11, abs=0.007)
            assert numbers(table["hmF2"][name])[0] == pytest.approx(profile.hmf2.item(), abs=0.06)
        assert (f"Flags of {name} none" in flags) == (profile.quality.item() == 0)
    assert f"Satellite {stored.satellite.item()} Transmitter {occultation[-3:]}" in reader.text("#provenance")
    assert f"File {stored.source_file.item()}" in reader.text("#provenance")


def test_a_click_on_the_map_shows_that_occultation(tab, output, path):
    reader = tab()
    reader.open(path)
    stored = output.read_day("profiles", DAY)
    for occultation in (PARTIAL, BARE):
        place = stored.sel(occultation=occultation)
        reader.click_at("coverage", place.longitude.item(), place.latitude.item())
        assert_chosen(reader, occultation)
        assert reader.is_in_view("#profiles")
        assert_shows(reader, output, occultation)
    assert {"irregular", "data_gap"} <= set(re.findall(r"\w+", reader.text("#flags")))
    assert reader.text("#no-fit") == "No fit: daylight." and reader.page.url.endswith(f"#{BARE}")


def test_the_keyboard_finds_an_occultation_and_its_tomography(tab, output, path):
    reader = tab()
    reader.open(path, f"#{BARE}")
    assert reader.text("#chosen") == BARE
    for typed, answer in (("G77", "No id or file name of this day"), ("G0", "3 occultations match")):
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
    for name in RETRIEVALS[2:]:
        reader.page.press(f"#curves [value={name}]", "Space")
    assert_shows(reader, output, FULL, RETRIEVALS)
    reader.page.press("#curves [value=abel]", "Space")
    assert "abel" not in [each.get("name") for each in reader.drawn("profiles")]
    reader.page.press("#next", "Enter")
    reader.page.wait_for_selector(f"#chosen:text-is('{PARTIAL}')")


def test_the_slider_moves_the_maps_and_their_uncertainty(tab, output, path):
    reader, stored = tab(), output.read_day("analysis", DAY)
    reader.open(path)
    assert reader.text("#time") == "12:00 UTC"
    reader.page.press("#hour", "ArrowRight")
    assert reader.text("#time") == "13:00 UTC"
    reader.page.click("#map-errors summary")
    hour = stored.isel(time=2)
    for name, expected in {
        "nmf2_departure": 100 * (hour.nmf2 / hour.background_nmf2 - 1),
        "hmf2_departure": hour.hmf2 - hour.background_hmf2,
        "error_reduction": 100 * hour.error_reduction,
    }.items():
        np.testing.assert_allclose(floats(reader.drawn(f"map-{name}")[0]["z"])[:, :-1], expected, atol=0.501)
    for name, unit, error in (("nmf2", 1e11, 0.004), ("nmf2_uncertainty", 1e11, 0.016), ("hmf2", 1, 0.002)):
        shown = floats(reader.drawn(f"map-{name}")[0]["z"])
        np.testing.assert_allclose(shown[:, :-1] * unit, stored[name][2], rtol=error)
    reader.page.click("#hour", position={"x": 3, "y": 15})
    reader.click_at("map-vtec", 60, -30)
    node = stored.isel(time=0).sel(latitude=-30, longitude=60)
    place, *values = reader.page.locator("#node dd").all_inner_texts()
    assert (reader.text("#time"), place) == ("11:00 UTC", "30.0°S 60.0°E")
    expected = [node.nmf2 / 1e11, node.nmf2_uncertainty / 1e11, node.hmf2, node.hmf2_uncertainty, node.vtec]
    assert numbers(" ".join(values[:3])) == pytest.approx(floats(expected), rel=0.04)
    assert numbers(values[4]) == pytest.approx([(node.hmf2 - node.background_hmf2).item()], abs=0.501)


def test_from_a_server_on_a_phone_it_fits_and_leads_to_the_days_beside_it(tab, output):
    reader = tab(**TOUCHED)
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
    assert "Files found 3 Occultations inverted 3 Flagged in aided 0" in text and "no flag 2 2" in text
    assert "500.0 ± 20.0" in text and not reader.page.is_visible("#hour")
    reader.page.click("#opening a:text-is('aided')")
    assert reader.is_in_view("#about-aided")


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


def test_the_day_opens_with_what_it_has_what_to_use_what_it_lacks_and_how_good_it_is(tab, path):
    reader = tab(figures=False)
    reader.open(path)
    opening = reader.text("#opening")
    for sentence in (
        "3 radio occultations by 1 satellite.",
        "Use the aided profiles.",
        "Left out for contradicting the occultations: VTEC map.",
        "An input was left out, so separability did not run.",
        "No excess phases, so bending did not run. 1 file could not be used.",
        "The analysis has not converged.",
        "The run gave 1 warning",
        "Of 2 aided profiles, 1 passes the quality test for studies of the peak",
        "the median error bar of NmF2 is 10%.",
        "false density is 0.25 times Abel's, so the correction helps, though only 1",
        "NmF2 errs by 4.2% RMS in aided, and by 12.5% in abel.",
    ):
        assert sentence in opening
    assert reader.is_in_view(f".notice:has-text('{WARNING}')")
    assert reader.text("#false-density") == "e_region 1 0.100 0.400 0.25"
    assert reader.text("#truth") == "aided 4.2 – – 3.5 – abel 12.5 – – – –"


def test_the_new_quantities_show_and_each_word_gives_its_meaning_in_place(tab, path):
    reader = tab(figures=False)
    reader.open(path, f"#{FULL}")
    table = peaks(reader)
    for name, value in NEW_QUANTITIES.items():
        cells = table[glossary.QUANTITIES[name].title]
        assert (
            numbers(cells["aided"]) == pytest.approx([value, value / 10], rel=0.02) and cells["abel"] == "–"
        )
    assert "Presets that aided passes peak, topside" in reader.text("#flags")
    assert "Correction to Abel (%) +20.0 Kp 5.3" in reader.text("#conditions")
    for link, meaning in (
        ("#peaks a:text-is('B0')", glossary.QUANTITIES["bottomside_thickness"].meaning),
        ("#curves [aria-label='What e_region means']", glossary.RETRIEVALS["e_region"]),
        ("#list a:text-is('not_retrieved')", glossary.FLAGS["not_retrieved"]),
    ):
        reader.page.press(link, "Enter")
        assert reader.page.is_visible("#meaning") and reader.text("#meaning-text") == meaning
        reader.page.keyboard.press("Escape")
    assert reader.page.url.endswith(f"#{FULL}")


def test_each_dot_has_the_colour_whose_range_holds_its_value(tab, output, path):
    reader, stored = tab(), output.read_day("profiles", DAY)
    reader.open(path)
    aided, abel = (stored.sel(retrieval=name) for name in LEADING)
    colourings = {
        "nmf2": aided.nmf2 / 1e11,
        "hmf2": aided.hmf2,
        "correction": 100 * (aided.nmf2 / abel.nmf2 - 1),
    }
    for name, values in colourings.items():
        reader.page.select_option("#colour", name)
        dots = {each["text"][0]: each for each in reader.drawn("coverage") if each.get("text")}
        assert dots[BARE]["meta"] == "none" and len({each["line"]["color"] for each in dots.values()}) == 3
        for occultation in (FULL, PARTIAL):
            label = dots[occultation]["meta"]
            edges = [-np.inf] * ("under" in label) + numbers(label) + [np.inf] * ("more" in label)
            assert edges[0] - 0.05 <= values.loc[occultation] <= edges[1] + 0.05
            assert label in reader.text("#coverage-key")


def test_the_list_filters_by_place_time_and_quality_and_serves_the_keyboard(tab, path):
    reader = tab()
    reader.open(path)
    page = reader.page
    for name, start, end, expected in (
        ("latitude", "0", "", [PARTIAL, BARE]),
        ("longitude", "170", "-50", [FULL, BARE]),
        ("longitude", "270", "360", [BARE]),
        ("local_time", "22", "2", [FULL, BARE]),
        ("local_time", "3", "4", []),
    ):
        page.fill(f"#{name}-from", start), page.fill(f"#{name}-to", end)
        assert listed(reader) == expected
        page.fill(f"#{name}-from", ""), page.fill(f"#{name}-to", "")
    page.select_option("#quality", "peak")
    assert listed(reader) == [FULL]
    page.select_option("#quality", "sound")
    assert listed(reader) == [FULL, PARTIAL]
    assert {name for each in reader.drawn("coverage") for name in each.get("text", [])} == {FULL, PARTIAL}
    page.press("#list button >> nth=0", "ArrowDown")
    page.keyboard.press("Enter")
    assert_chosen(reader, PARTIAL)
    assert reader.is_in_view("#profiles")
    page.press("#next", "Enter")
    assert_chosen(reader, FULL)
    page.press("#to-list", "Enter")
    assert reader.text(":focus") == FULL and reader.is_in_view(":focus")


@pytest.mark.parametrize("screen", [{}, TOUCHED], ids=["desktop", "phone"])
def test_an_address_brings_its_profile_into_view_and_an_unknown_one_shows_none(tab, path, screen):
    reader = tab(figures=False, **screen)
    reader.open(path, f"#{PARTIAL}")
    assert (
        reader.text("#chosen") == PARTIAL and reader.is_in_view("#chosen") and reader.is_in_view("#profiles")
    )
    reader = tab(figures=False, **screen)
    reader.open(path, "#C009.2006.258.12.00.G01")
    assert "matches “C009.2006.258.12.00.G01”" in reader.text("#unknown") and reader.is_in_view("#unknown")
    assert not reader.page.is_visible("#profiles") and not reader.page.is_visible("#chosen")
    reader.page.goto(f"{path.as_uri()}#{BARE}&hour=0")
    assert_chosen(reader, BARE)
    assert reader.is_in_view("#profiles") and reader.text("#time") == "11:00 UTC"


def test_back_gives_the_previous_choice_and_a_reload_the_same_hour(tab, path):
    reader = tab(figures=False)
    reader.open(path)
    first = reader.text("#chosen")
    for occultation in (BARE, FULL, PARTIAL):
        reader.page.click(f"#list button:text-is('{occultation}')")
        assert_chosen(reader, occultation)
    reader.page.press("#hour", "ArrowRight")
    reader.page.reload()
    reader.ready()
    assert (reader.text("#chosen"), reader.text("#time")) == (PARTIAL, "13:00 UTC")
    for occultation in (FULL, BARE, first):
        reader.page.go_back()
        assert_chosen(reader, occultation)
        assert reader.text("#time") == "13:00 UTC"


def test_a_printed_file_name_finds_its_occultation_and_a_latitude_of_120_is_refused(tab, path):
    reader = tab(figures=False)
    reader.open(path, f"#{BARE}")
    name = reader.text("#provenance div:has(dt:text-is('File')) dd")
    for typed, occultation in ((f" /data/{name.replace('G03', 'G02')}", PARTIAL), (name, BARE)):
        reader.page.fill("#id", typed)
        reader.page.click("#show")
        assert_chosen(reader, occultation)
    reader.page.fill("#id", "ionPrf_junk_nc")
    reader.page.click("#show")
    assert reader.text("#unknown") == "That file was rejected: the file is empty"
    reader.page.fill("#latitude", "120"), reader.page.fill("#latitude-to", "120")
    assert reader.text("#bad-node") == "Latitude: give a number from -90 to 90." and not reader.text("#node")
    assert "give a number from -90 to 90" in reader.text("#bad-filter") and not listed(reader)
    reader.page.fill("#latitude", "20")
    assert not reader.page.is_visible("#bad-node") and "20.0°N" in reader.text("#node")


def test_on_a_phone_no_table_hides_a_column(tab, path):
    reader = tab(figures=False, **TOUCHED)
    reader.open(path, f"#{FULL}")
    for name in RETRIEVALS[2:]:
        reader.page.tap(f"#curves [value={name}]")
    cells = reader.page.locator("tbody td:visible")
    assert (
        max(cells.evaluate_all("all => all.map(each => each.getBoundingClientRect().right)"))
        <= PHONE["width"]
    )
    assert re.search(
        r"NmF2 \(10¹¹ m⁻³\) aided: ?[\d.]+ .* tomography: ?[\d.]+", reader.text("#peaks tr >> nth=0")
    )


def test_a_failed_rerun_counts_its_rejected_files_and_gives_its_whole_reason(tab, tmp_path):
    output, junk = Output(tmp_path), [Rejection(f"junk{number}", "it is empty") for number in range(120)]
    output.write_day(day_record(), {})
    reason = "No usable occultation (" + "; ".join(f"{each.name}: {each.reason}" for each in junk[:40]) + ")."
    report_rest([outcome_of(DAY, NoOccultations(reason, junk), output)], output)
    reader = tab(figures=False, **TOUCHED)
    reader.open(tmp_path / f"reports/{DAY}.html")
    assert (
        "Files rejected 120" in reader.text(".totals") and f"The last run failed. {reason}" in reader.text()
    )
    assert reader.page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]


def test_after_a_removal_the_pages_in_a_browsers_cache_link_to_the_days_that_remain(tab, tmp_path):
    output, reader = Output(tmp_path), tab(figures=False)
    for days in range(3):
        output.record_failure(later(days), "no files")
        write_report(output, later(days))
    make_old(output)
    with served(output.url) as root:
        reader.open(f"{root}/reports/index.html")
        reader.open(f"{root}/reports/{DAY}.html")
        assert reader.text("#later") == f"{later(1)} →"
        output.remove([later(1)])
        update_index(output)
        reader.page.click("nav a:text-is('All days')")
        reader.page.wait_for_selector(f"#calendar:not(:has([id='{later(1)}']))")
        reader.page.click(f"[id='{DAY}']")
        reader.page.click(f"#later:text-is('{later(2)} →')")
        reader.page.wait_for_url(f"**/{later(2)}.html")


def test_too_few_fits_for_a_sensitivity_are_named_for_each_satellite(tab, tmp_path, datasets):
    output, changed = Output(tmp_path), {name: each.copy(deep=True) for name, each in datasets.items()}
    changed["tomography"].satellite.values[2] = "C002"
    changed["tip_sensitivity"].sensitivity[:], changed["tip_sensitivity"]["count"][:] = np.nan, 1
    output.write_day(day_record(), changed)
    reader, why = (
        tab(figures=False),
        "No series of C001: a sensitivity takes 5 usable fits in a day, and the most were 1.",
    )
    others = "No series of C002, C003, C004, C005, C006: no stored day has a usable fit."
    reader.open(write_report(output, DAY))
    assert reader.text("#photometers") == (
        "C001 1 1 too few usable fits: a sensitivity takes 5 C002 0 0 no fit; the commonest reason: daylight"
    )
    assert reader.text("#sensitivity-notes") == f"{why} {others}"
    reader.open(tmp_path / "reports/index.html")
    assert reader.text("#sensitivity-notes") == f"{why} {others}"


def test_a_day_of_the_first_release_shows_all_that_it_has(tab, tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "store" / "format_1.tar.gz") as packed:
        packed.extractall(tmp_path, filter="data")
    reader = tab()
    reader.open(write_report(Output(tmp_path / "output"), DAY))
    assert listed(reader) and "NmF2" in peaks(reader) and "B0" not in peaks(reader)
    assert reader.drawn("profiles") and reader.drawn("map-nmf2")
    assert "stored without its background" in reader.text()


def test_a_page_that_was_copied_alone_says_what_it_lacks(tab, path, tmp_path):
    reader = tab()
    reader.page.goto(Path(shutil.copy(path, tmp_path)).as_uri())
    reader.page.wait_for_selector("#fault:has-text('This page is incomplete')")
    assert "Files found 3" in reader.text() and reader.faults
    reader.faults.clear()
