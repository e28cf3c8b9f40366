import csv

import pandas as pd
import pytest

from tasks.export.table_export import write_csv


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("C001", "C001"),
        ('a,"b"', 'a,"b"'),
        ("=1+1", "'=1+1"),
        (" @SUM(A1)", "' @SUM(A1)"),
        ("-2+3", "'-2+3"),
        ("a;+1", "a;'+1"),
        ("\t=1\r\n", "\\t=1\\r\\n"),
    ],
)
def test_text_stays_text_and_numbers_stay_numbers(tmp_path, text, cell):
    write_csv([pd.DataFrame({"name": [text], "value": [-1.5]})] * 2, tmp_path / "x.csv")
    rows = list(csv.reader((tmp_path / "x.csv").read_text().splitlines()))
    assert rows == [["name", "value"], [cell, "-1.5"], [cell, "-1.5"]]
