"""Ionosondes and absolute TEC, from their files to the analysis."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import tomo_core
from tests.arcs import edited, signal
from tests.soundings import giro_table
from tests.synthetic import DAY, occultation_through
from tests.tomo_core.assimilation.checks import GRID
from tomo_core.assimilation.absolute_tec import upward_rays
from tomo_core.day.duplicates import select_arcs
from tomo_core.day.ionosondes import StationTables
from tomo_core.day.local_files import invert_files
from tomo_core.day.models import MODELS
from tomo_core.day.reading import read_batch
from tomo_core.errors import NotRetrievable
from tomo_core.formats.files import InputFile
from tomo_core.options import Options
from tomo_core.simulation.occultation_files import format_ionphs, format_podtec


def arcs_in(files, day=DAY, **settings):
    return select_arcs([read_batch([file], Options(**settings)) for file in files], day)


def test_only_podtec_gives_arcs_and_only_where_they_are_wanted():
    file = format_podtec(signal())
    assert len(arcs_in([file])) == 1
    assert not arcs_in([format_ionphs(signal())]) and not arcs_in([file], DAY + timedelta(1))
    assert not arcs_in([file], absolute_tec=False) and not arcs_in([file], retrievals="abel")


def stating(indicator=None, file=None, **attributes):
    def change(parsed):
        parsed.attributes.update(attributes)
        if indicator is not None:
            parsed.arrays["absolute_tec_indicator"] = indicator(np.arange(parsed.arrays["time"].size)) * 1.0

    return edited(file or format_podtec(signal()), change)


@pytest.mark.parametrize(
    "marks",
    [
        {"leodcb_flag": 0, "gpsdcb_flag": 1},
        {"leodcb_flag": 1, "gpsdcb_flag": 0},
        {"leodcb_flag": -999},
        {"indicator": lambda sample: sample < 0},
    ],
)
def test_an_uncalibrated_arc_gives_its_occultation_and_no_absolute_tec(marks):
    reading = read_batch([stating(**marks)], Options())
    assert len(reading.entries) == 1 and not reading.arcs
    assert reading.counts["arcs_without_absolute_tec"] == 1


def test_of_a_calibrated_arc_only_the_marked_samples_are_left_out():
    (whole,) = arcs_in([stating(lambda sample: sample >= 0, leodcb_flag=1, gpsdcb_flag=1)])
    (part,) = arcs_in([stating(lambda sample: sample >= 200, leodcb_flag=1, gpsdcb_flag=1)])
    assert part.time[0] - whole.time[0] == pytest.approx(200) and part.time[-1] == whole.time[-1]


@pytest.mark.parametrize(("years_later", "is_absolute"), [(14, False), (15, True)])
def test_glonass_arcs_are_absolute_from_february_2021_whatever_their_flag(years_later, is_absolute):
    def later(parsed):
        parsed.array_attributes["time"]["add_offset"] += years_later * 365 * 86400

    file = stating(leodcb_flag=1, gpsdcb_flag=0)
    file = edited(file, later, file.name.replace(".G", ".R"))
    assert bool(read_batch([file], Options()).arcs) == is_absolute


def test_each_antenna_has_its_own_bias():
    arcs = arcs_in([stating(antenna_id=1), stating(antenna_id=2)])
    assert [each.antenna for each in arcs] == [1, 2]
    of_antennas = upward_rays(arcs, GRID).biases.toarray()[:, 2:]
    assert of_antennas.shape[1] == 2 and ((of_antennas > 0).sum(axis=1) == 1).all()


def test_the_newest_version_of_an_arc_counts_once():
    old, new = (format_podtec(replace(signal(), tec_bias=bias)) for bias in (0.0, 5.0))
    files = [old, InputFile(new.name.rsplit("_", 2)[0] + "_2099.0001_nc", new.content), old]
    for order in (files, files[::-1][1:]):
        (arc,) = arcs_in(order)
        assert arc.tec == pytest.approx(arcs_in([old])[0].tec + 5, abs=1e-3)


def test_both_reach_the_analysis_and_the_days_account(tmp_path):
    file = format_podtec(replace(signal(), tec=0.15 * signal().tec + 3))  # At night, with a plasmasphere.
    (tmp_path / file.name).write_bytes(file.content)
    tables = StationTables.of_files([InputFile("mine", giro_table(fof2=7.0, hmf2=320.0))])
    result = invert_files([tmp_path], Options(retrievals="aided", f107=80), ionosondes=tables.on)
    fit = result.analysis
    assert result.stations == ["TEST1"] and (fit["fof2_count"], fit["hmf2_count"]) == (25, 25)
    for kind, unit in (("fof2", "mhz"), ("hmf2", "km"), ("absolute_tec", "tecu")):
        assert fit[f"{kind}_analysis_rms_{unit}"] < 0.6 * fit[f"{kind}_background_rms_{unit}"]


def test_the_python_api_takes_tables_and_fetches_none(tmp_path, monkeypatch):
    def analyse(soundings, context, further):
        raise NotRetrievable(f"given {[each.code for each in further.ionosondes]}")

    monkeypatch.setitem(MODELS, "analysis", replace(MODELS["analysis"], fit=analyse))
    (tmp_path / "mine.txt").write_bytes(giro_table())
    inputs, settings = (occultation_through(), tmp_path), {"retrievals": "aided", "f107": 80}
    for tables, given in (((), r"\[\]"), (tmp_path, "TEST1"), ([str(tmp_path / "mine.txt")], "TEST1")):
        with pytest.warns(UserWarning, match=f"aided was skipped: given.*{given}"):
            tomo_core.invert(*inputs, **settings, ionosondes=tables)
    with pytest.raises(tomo_core.InputError, match="there is no file or folder JI91J"):
        tomo_core.invert(*inputs, ionosondes="JI91J")
