from pathlib import Path

import pytest

from flows.settings import Settings
from flows.working_folder import clear_of_strays


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (".env", "# données".encode("cp1252")),
        (".env", "A=1".encode("utf-16")),
        ("pyproject.toml", b"[project"),
        ("prefect.toml", "a = 1".encode("utf-8-sig")),
    ],
)
def test_prefect_never_sees_a_file_that_it_cannot_read(name, content, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(name).write_bytes(content)
    with clear_of_strays(Settings(out="st", source=["in"])) as settings:
        assert not Path(name).exists()
        assert (settings.output.url, settings.source) == (str(tmp_path / "st"), [str(tmp_path / "in")])
    assert Path.cwd() == tmp_path


def test_sound_files_keep_their_say(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(".env").write_text("PREFECT_LOGGING_LEVEL=DEBUG")
    with clear_of_strays(Settings()):
        assert Path.cwd() == tmp_path
