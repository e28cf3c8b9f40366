import pytest

from tomo_core.day.folders import contents_of, files_under


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("ionPrf_repro2021_2015_004.tar.gz.crdownload", b"", "unfinished download"),
        ("igsg0040.15i.Z.html", b"<html>", "web page"),
        ("ionPrf_repro2021_2015_004.7z", b"7z\xbc\xaf\x27\x1c", "7z archive; unpack it first"),
        ("ionPrf January.tgz", b"\x1f\x8b", "cut off"),
        ("SW-All.xlsx", b"PK\x03\x04" + bytes(26) + b"[Content_Types].xml", "save its table as CSV"),
    ],
)
def test_what_looks_like_an_input_and_is_passed_over_is_named(tmp_path, caplog, name, content, reason):
    (tmp_path / name).write_bytes(content)
    for stray in ("notes.txt", "notes.txt.bak", "read_ionPrf.py", "SW-All.csv.md5", "film.mp4.part"):
        (tmp_path / stray).write_text("words")
    assert not any(map(contents_of, list(files_under(tmp_path)))) and len(caplog.messages) == 1
    assert caplog.messages[0].startswith(f"{name} was passed over") and reason in caplog.messages[0]
