import html
import re
import subprocess
import sys
import tarfile
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from s3fs import S3FileSystem

from tasks.report import glossary, write_page
from tasks.report.day_page import MAX_REJECTED
from tasks.store import Output
from tasks.store.ledger import FalseDensity
from tests.products import FULL, IDS, day_datasets, day_record
from tests.s3 import s3_bucket, s3_server  # noqa: F401
from tests.synthetic import DAY
from tests.tasks.report.outputs import calendar, write_report
from tomo_core.errors import CosmicTomoError
from tomo_core.formats.files import Rejection
from tomo_core.records.quality import FLAGS
from tomo_core.retrieval_names import RETRIEVAL_NAMES

MARKUP = '<script>alert("x")</script>{{ 7 * 7 }}\x1b'


@pytest.fixture(scope="module")
def datasets():
    return day_datasets()


def text_of(output):
    """The page without its data and its scripts."""
    return Path(write_page(output, DAY)).read_text("utf-8").partition("</main>")[0]


def words_of(page):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", re.sub("</?a\\b[^>]*>", "", page))).split())


def test_a_full_day_is_a_small_page_beside_one_copy_of_plotly(tmp_path, datasets):
    statistics = {"ray_count": 1234, "ray_downweighted": 5}
    statistics |= {"ray_background_rms_tecu": 20.5, "ray_analysis_rms_tecu": 3.25}
    output = Output(tmp_path)
    output.write_day(day_record(analysis=statistics), datasets)
    path = tmp_path / "reports" / "2006-09-15.html"
    assert write_report(output, DAY) == str(path)
    page = path.read_text("utf-8")
    (plotly,) = (path.parent / "assets").iterdir()
    assert re.fullmatch(r"plotly-\d[\d.]+min\.js", plotly.name)
    addresses = set(re.findall(r'(?:src|href)="([^"#]+)"', page))
    assert addresses == {"data:,", "index.html", f"assets/{plotly.name}"}
    assert len(page) < 150_000 and "imulated" not in page
    written = plotly.stat().st_mtime_ns
    write_report(output, DAY)
    assert plotly.stat().st_mtime_ns == written
    assert "aided abel profiles 2 3 no flag 2 2 irregular – 1 data_gap – 1 The flags" in words_of(page)  # noqa: RUF001
    assert set(re.findall('href="#([^"]*)"', page)) <= set(re.findall(' id="([^"]*)"', page))
    assert "<td>1,234</td><td>5</td><td>20.50</td><td>3.25</td>" in page


def test_each_kind_of_observation_has_its_misfit_in_its_own_unit(tmp_path, datasets):
    statistics = {"occultations": 3}
    for kind, unit, before in (("ray", "tecu", 20), ("fof2", "mhz", 1.5), ("radar_echo", "db", 7)):
        statistics |= {f"{kind}_count": 9, f"{kind}_downweighted": 1}
        statistics |= {f"{kind}_background_rms_{unit}": before, f"{kind}_analysis_rms_{unit}": before / 5}
    further = {"neighbours": {"2006-09-14": 12, "2006-09-16": 0}, "stations": ["JI91J", "MHJ45"]}
    output = Output(tmp_path)
    output.write_day(day_record(analysis=statistics, **further), {"profiles": datasets["profiles"]})
    page = words_of(text_of(output))
    assert (
        "Occultation rays 9 1 20.00 4.00 TECU Ionosondes' foF2 9 1 1.50 0.30 MHz radar echo 9 1 7.00 1.40 db"
    ) in page
    assert "12 of 2006-09-14, none of 2006-09-16." in page and "in the analysis: JI91J, MHJ45." in page


def test_every_retrieval_and_flag_has_a_meaning():
    assert (set(glossary.RETRIEVALS), set(glossary.FLAGS)) == (set(RETRIEVAL_NAMES), set(FLAGS))
    keys = [key for group in glossary.glossary().values() for key in group]
    assert len(keys) == len(set(keys))


def test_a_day_of_abel_alone_says_so_and_what_it_lacked(tmp_path, datasets):
    output = Output(tmp_path)
    record = day_record(
        skipped={"aided": "the analysis failed: too few rays", "tomography": "no TIP data: not found"},
        provenance={"f107": "100 sfu, assumed"},
        neighbours={"2006-09-14": 0, "2006-09-16": 4},
    )
    output.write_day(record, {"profiles": datasets["profiles"].sel(retrieval=["abel"])})
    page = words_of(text_of(output))
    assert "so use abel with care" in page and "The recommended aided could not run." in page
    assert (
        "The analysis failed, so aided did not run. No TIP data, so tomography did not run. "
        "No solar flux, so one was assumed. No occultations of 2006-09-14, which"
    ) in page
    assert "could not be compared with Abel's" in page and "Flagged in abel 1" in page


def test_a_correction_that_adds_false_density_is_not_praised(tmp_path, datasets):
    output, worse = Output(tmp_path), FalseDensity(profiles=12, rms=3e10, abel_rms=2e10)
    output.write_day(day_record(false_density={"compensated": worse}), {"profiles": datasets["profiles"]})
    page = words_of(text_of(output))
    assert "1.50 times Abel's, so the correction did not help on this day, though only 12 could" in page


def test_sections_without_data_say_why(tmp_path, datasets):
    output = Output(tmp_path)
    record = day_record(skipped={"tomography": "no TIP file"}, counts={"found": 3, "simulated": 2})
    output.write_day(record, {"profiles": datasets["profiles"]})
    page = text_of(output)
    assert "No tomography: no TIP file." in page and "No analysis: no retrieval that needs it" in page
    assert "Simulated data.</strong> 2 of" in page


def test_a_page_has_the_occultations_about_midnight_that_its_day_wrote(tmp_path, datasets):
    output, profiles = Output(tmp_path), datasets["profiles"]
    early, others = "C001.2006.257.23.59.G01", [name.replace(".258.", ".257.") for name in IDS]
    for day, ids in ((DAY - timedelta(1), others), (DAY, [early, *IDS[1:]])):
        renamed = profiles.assign_coords(occultation=np.array(ids, object))
        output.write_day(day_record(day=day), {"profiles": renamed})
    page = Path(write_page(output, DAY)).read_text("utf-8")
    assert re.findall(r"C001\.2006[\w.]+", page) == [early, *IDS[1:]]


def test_the_stores_of_the_first_release_give_a_page_and_an_index(tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "store" / "format_1.tar.gz") as packed:
        packed.extractall(tmp_path, filter="data")
    output = Output(tmp_path / "output")
    page = Path(write_report(output, DAY)).read_text("utf-8")
    assert all(name in page for name in output.read_day("profiles", DAY).occultation.values)
    assert 'id="hour"' in page and list(calendar(output).values()) == [("done", True), ("done", False)]


def test_a_day_without_any_fit_gives_the_commonest_reason(tmp_path, datasets):
    output = Output(tmp_path)
    names = ("profiles", "tomography")
    output.write_day(day_record(), {name: datasets[name].drop_sel(occultation=FULL) for name in names})
    assert "the commonest reason: daylight." in text_of(output)


def test_text_from_files_stays_text_and_its_length_is_bounded(tmp_path, datasets):
    rejected = [Rejection(f"{MARKUP}{number}", MARKUP + "long " * 2000) for number in range(500)]
    record = day_record(rejected=rejected, warnings=[MARKUP] * 99, skipped={"tomography": MARKUP})
    output = Output(tmp_path)
    output.write_day(record, {"profiles": datasets["profiles"]})
    output.record_failure(DAY, MARKUP)
    page = text_of(output)
    assert "<script" not in page and "\x1b" not in page and "{{ 7 * 7 }}" in page
    assert page.count("<code>&lt;script&gt;") == MAX_REJECTED and "of 500 are listed" in page
    assert "long long …" in page and "those of an earlier run" in page and len(page) < 150_000


def test_a_failed_day_on_s3_has_a_page_and_an_unknown_day_has_none(s3_bucket):  # noqa: F811
    output = Output(f"{s3_bucket}/out")
    output.record_failure(DAY, "No usable occultation.", rejected=[Rejection("a.nc", "the file is empty")])
    page = S3FileSystem(skip_instance_cache=True).cat(write_report(output, DAY)).decode()
    assert "The last run failed" in page and "the file is empty" in page
    with pytest.raises(CosmicTomoError, match="2006-09-16 has not been run"):
        write_report(output, DAY + timedelta(1))


def test_the_daily_flow_and_its_later_pages_import_no_plotting_library(tmp_path, datasets):
    Output(tmp_path).write_day(day_record(), datasets)
    write_page(Output(tmp_path), DAY)
    code = (
        "import datetime, sys, flows.daily;"
        "from tasks.report import glossary, write_page; from tasks.store import Output;"
        f"write_page(Output(sys.argv[1]), {DAY!r}); "
        "print({'matplotlib', 'plotly'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, tmp_path], text=True) == "set()\n"
