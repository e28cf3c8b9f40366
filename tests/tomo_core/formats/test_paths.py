from pathlib import Path

import pytest

from tomo_core.errors import InputError
from tomo_core.formats.paths import typed_path


@pytest.fixture(autouse=True)
def at_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", "/home/me")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "typed", ["~/a b", Path("~/a b"), "$HOME/a b", "${HOME}/a b", '"~/a b"', "file:///home/me/a%20b"]
)
def test_ways_to_type_one_path(typed):
    assert typed_path(typed) == Path("/home/me/a b")


@pytest.mark.parametrize("name", ["./~/x", "~draft.nc", "$5.nc", "a$HOME", "12:00/x"])
def test_an_odd_name_stays_however_often_it_is_read(name, tmp_path):
    assert typed_path(typed_path(name)).absolute() == tmp_path / name


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        (" ", "empty"),
        ("s3://me:hunter2@bucket/x.nc", "not a s3:// address"),
        (Path("https://host/x.nc"), "not a https:// address"),
        ("$NO_SUCH_PLACE/x", "not set"),
        ("~no-such-user/x", "unknown here"),
        ("C:\\data", "Windows path"),
        ("data\new", "control character"),
    ],
)
def test_what_would_make_an_unmeant_folder_is_refused(typed, cause):
    with pytest.raises(InputError, match=cause) as raised:
        typed_path(typed)
    assert "hunter2" not in str(raised.value)
