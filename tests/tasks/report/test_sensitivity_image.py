import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from tasks.report.sensitivity_data import read_sensitivities
from tasks.report.sensitivity_image import sensitivity_svg
from tasks.store import Output
from tests.products import day_datasets
from tests.tasks.report.outputs import MARKUP, write_series_day


@pytest.mark.parametrize("offsets", [[0], [0, 1, 2], [0, 10, 40, 70, 100]])
def test_the_dots_read_off_the_axis_as_the_stored_values(tmp_path, offsets):
    output, datasets = Output(tmp_path), day_datasets()
    for days in offsets:
        write_series_day(output, datasets, days)
    (series,) = read_sensitivities(output.files).satellites
    image = ElementTree.fromstring(sensitivity_svg([replace(series, name=MARKUP)]))
    paths = [each for each in image if each.get("d")]
    grid = [int(re.findall(r"\d+", each.get("d"))[1]) for each in paths if each.get("stroke") == "#ddd"]
    levels = [float(each.text) for each in image if each.get("text-anchor") == "end"]
    dots = [int(up) for up in re.findall(r" (\d+)h0", paths[len(grid)].get("d"))]
    assert np.interp(dots, grid[::-1], levels[::-1]) == pytest.approx(500 - np.array(offsets), abs=0.5)
    assert image[-1].text.startswith(MARKUP) and ("-365." in image[-1].text) == (len(offsets) > 3)
