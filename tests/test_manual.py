"""The manual's examples run as written, after the demo, and its links lead somewhere."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest

from tasks.store.row_table import LAYOUTS
from tests.flows.running import BIN, User, cosmic_tomo
from tests.synthetic import context, occultation_through
from tomo_core import Quality
from tomo_core.day.retrieving import retrieve_batch
from tomo_core.options import Options
from tomo_core.retrievals.case import Case

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ARCHITECTURE = ROOT / "docs" / "architecture.md"


def examples(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    user = User(tmp_path_factory.mktemp("reader"))
    try:
        coarse = user.variables.pop("TESTS_COARSE")
        run = user.run("demo")
        user.variables["TESTS_COARSE"] = coarse
        yield user, run
    finally:
        user.close()


def test_the_demo_prints_errors_against_the_truth(demo):
    user, run = demo
    assert "These data are simulated" in run.stdout
    errors = dict(re.findall(r"^(\w+) +450 +([\d.]+)%", run.stdout, re.MULTILINE))
    assert 0 < float(errors["aided"]) < float(errors["separability"]) < float(errors["abel"]) < 40
    assert user.open(out="demo-output").sizes["occultation"] == 450
    assert user.open("tip_sensitivity", "demo-output").sensitivity.notnull().all()


def run_examples(page):
    """All in this interpreter, though each starts without the names of the one before.

    Prefect reads its settings once in a process, so `run` and `backfill` get their own.
    """
    os.environ["PATH"] = f"{BIN}{os.pathsep}{os.environ['PATH']}"
    for language, code in examples(page):
        print(code, flush=True)
        if language == "python":
            exec(compile(code, page.name, "exec"), {"__name__": "__main__"})
            continue
        for line in code.replace("\\\n", "").splitlines():
            if line.startswith("cosmic-tomo ") and not re.search(r"[|&;<>]|^\S+ (run|backfill) ", line):
                run_command(line)
            else:
                subprocess.run(["bash", "-ec", line], check=True)


def run_command(line):
    """bash still splits the words and expands the patterns."""
    words = subprocess.check_output(["bash", "-ec", rf"printf '%s\0' {line}"], text=True).split("\0")
    with pytest.raises(SystemExit) as ending:
        cosmic_tomo(*words[1:-1])
    assert not ending.value.code, line


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page) and page != ARCHITECTURE], ids=lambda page: page.name
)
def test_the_examples_run(demo, page):
    demo[0].call(run_examples, page).ends_with(0)


def test_the_example_of_a_new_retrieval_gives_a_profile():
    names = {}
    exec("\n".join(code for _, code in examples(ARCHITECTURE)), names)
    assert names["climatological"](Case(occultation_through(), context())).f2.height == pytest.approx(
        300, abs=30
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_every_variable_and_flag_of_the_profiles_is_described():
    page = (ROOT / "docs" / "variables.md").read_text("utf-8")
    profiles = retrieve_batch([occultation_through()], context(options=Options(retrievals="abel"))).datasets[
        "profiles"
    ]
    page += " ".join(f"`{name}_uncertainty`" for name in re.findall(r"`(\w+)`±", page))
    assert [name for name in profiles.variables if f"`{name}`" not in page] == []
    assert [flag for flag in Quality if f"| {flag.value} | `{flag.name.lower()}` |" not in page] == []


def layout_of_stores(folder):
    """For each array: its type, its units, and its dimensions with the sizes of those that cannot grow."""
    layout = {}
    for store in LAYOUTS:
        if not (folder / store.path).exists():
            continue
        root = json.loads((folder / store.path / "zarr.json").read_text())
        for name, array in sorted(root["consolidated_metadata"]["metadata"].items()):
            sizes = zip(array["dimension_names"] or [], array["shape"], strict=True)
            axes = [axis if axis in (store.key, *store.labels) else f"{axis}={size}" for axis, size in sizes]
            units = array["attributes"].get("units", "")
            layout[f"{store.name}/{name}"] = f"{array['data_type']}({', '.join(axes)}) {units}".strip()
    return layout


def test_the_stores_keep_their_released_layout(demo):
    """Users' stores must go on taking writes: a variable may be added, but any change needs a migration."""
    released = json.loads(Path(__file__).with_name("format_1.json").read_text())
    arrays = {name: layout for name, layout in released.items() if "/" in name}
    found = layout_of_stores(demo[0].folder / "demo-output")
    assert {name: found.get(name) for name in arrays} == arrays
