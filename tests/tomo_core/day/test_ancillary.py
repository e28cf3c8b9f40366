from tests.tomo_core.formats.test_index_tables import DAY, celestrak
from tests.tomo_core.formats.test_tip import NAME, PLAIN
from tomo_core.day.ancillary import read_ancillary
from tomo_core.formats.files import InputFile, Kind
from tomo_core.options import Options


def test_the_day_tells_what_was_used_and_what_was_left_out():
    files = {
        Kind.INDICES: [InputFile("SW-All.csv", celestrak(kinds={0: "PRD"}))],
        Kind.TIP: [InputFile(NAME, f"{PLAIN}2006-09-15T12:0".encode())],
    }
    ancillary = read_ancillary(files, DAY, Options())
    predicted, damaged = ancillary.warnings
    assert "F10.7 is a prediction" in predicted and "1 damaged row left out (line 5" in damaged
    assert ancillary.provenance["f107"].startswith("100 sfu, from SW-All.csv")
