import os
import re
from datetime import date
from pathlib import Path

import pytest
import typer.main
from pydantic import BaseModel

from flows.cli import app
from flows.failures import UsageError
from flows.settings import Settings, as_variables, load_settings
from tasks.store import DayRecord, Output

DOCS = Path(__file__).parents[2] / "docs"
MANUAL = (DOCS / "settings.md").read_text()
TOML = 'out = "données"\nworkers = 3\nretrievals = ["aided"]\n\n[tip]\nmax_distance = 10\n'


@pytest.fixture(autouse=True)
def clean_environment(monkeypatch):
    for name in [name for name in os.environ if name.startswith("COSMIC_TOMO_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def config(tmp_path):
    path = tmp_path / "settings.toml"
    path.write_text(TOML, encoding="utf-8")
    return path


def test_a_flag_outranks_a_variable_which_outranks_the_file(config, monkeypatch):
    assert load_settings().out == "output"
    assert load_settings(config, workers=None).workers == 3
    monkeypatch.setenv("COSMIC_TOMO_WORKERS", "4")
    monkeypatch.setenv("COSMIC_TOMO_FORCE", "true")
    monkeypatch.setenv("COSMIC_TOMO_CONFIG", str(config))
    assert (load_settings().workers, load_settings().out, load_settings().force) == (4, "données", True)
    assert (load_settings(workers=5).workers, load_settings(force=False).force) == (5, False)


def test_a_table_is_merged_key_by_key(config, monkeypatch):
    monkeypatch.setenv("COSMIC_TOMO_TIP__MOONLIT", "drop")
    tip = load_settings(config).options.tip
    assert (tip.max_distance, tip.moonlit) == (10, "drop")


@pytest.mark.parametrize("text", ["abel, aided", '["aided"]', "aided"])
def test_lists_in_variables(text, monkeypatch):
    monkeypatch.setenv("COSMIC_TOMO_RETRIEVALS", text)
    monkeypatch.setenv("COSMIC_TOMO_SOURCE", "my data,s3://bucket/in")
    monkeypatch.setenv("COSMIC_TOMO_ARCHIVES__INDICES", "http://127.0.0.1/a,http://127.0.0.1/b")
    settings = load_settings()
    assert (settings.retrievals, settings.source) == (("abel", "aided"), ["my data", "s3://bucket/in"])
    assert settings.archives.indices == ["http://127.0.0.1/a", "http://127.0.0.1/b"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(config, encoding):
    expected = load_settings(config)
    config.write_bytes(TOML.replace("\n", "\r\n").encode(encoding))
    assert load_settings(config) == expected


def test_a_legacy_code_page_passes_in_comments_only(config):
    config.write_bytes("workers = 3 # données".encode("cp1252"))
    assert load_settings(config).workers == 3
    config.write_bytes(TOML.encode("cp1252"))
    with pytest.raises(UsageError, match="Save it as UTF-8"):
        load_settings(config)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("worker = 2", "Unknown setting `worker`. Did you mean workers?"),
        ("[tip]\nmoon = 1", "Unknown setting `tip.moon`"),
        ("workers = 0", "Bad value for `workers`"),
        ("f107 = nan", "Bad value for `f107`"),
        ('retrievals = "able"', "unknown retrieval able"),
        ('source = "gopher://me:hunter2@host"', "Bad value for `source`"),
        ('out = "s3://me:hunter2@bucket"', "Bad value for `out`"),
        ("out = output", "not valid TOML"),
        ("out = ~/output", "Put text between quotes"),
        ('workers = 1\nsource = "C:\\Users\\me"', "forward slashes"),
        ('out = "data\\new"', "forward slashes"),
        ("out = \u201cx\u201d", "straight quotes"),
        ("force = True", "lower case"),
        ('out = "x.nc"', "named like a file"),
        pytest.param("#" * 2**20 + "\n", "limit of 1 MB", id="huge"),
    ],
)
def test_mistakes_in_the_file(config, text, message):
    config.write_text(text)
    with pytest.raises(UsageError, match=re.escape(message)) as raised:
        load_settings(config)
    assert "hunter2" not in str(raised.value) and "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("WORKER", "2", "Did you mean COSMIC_TOMO_WORKERS"),
        ("WORKERS__MAX", "2", "Unknown variable"),
        ("TIP__MOON", "2", "Unknown setting `tip.moon`"),
        ("WORKERS", "many", "Bad value for `workers`"),
        ("SOURCE", '["in', "COSMIC_TOMO_SOURCE starts like JSON"),
        ("ARCHIVES__INDICES", "['a']", "COSMIC_TOMO_ARCHIVES__INDICES starts like JSON"),
        ("OUT", "$NO_SUCH_PLACE/out", "not set"),
        ("CONFIG", "absent.toml", "absent.toml cannot be read"),
    ],
)
def test_mistakes_in_variables(monkeypatch, name, value, message):
    monkeypatch.setenv(f"COSMIC_TOMO_{name}", value)
    with pytest.raises(UsageError, match=message):
        load_settings()


def test_settings_pass_to_another_folder_through_variables(config, monkeypatch):
    settings = load_settings(config, source=["a,b", "s3://bucket"], force=True, f107=80)
    for name, value in as_variables(settings).items():
        monkeypatch.setenv(name, value)
    absolute = {"out": str(Path.cwd() / "données"), "source": [str(Path.cwd() / "a,b"), "s3://bucket"]}
    assert load_settings().model_dump() == settings.model_dump() | absolute


def test_a_folder_whose_name_looks_like_a_list(tmp_path, monkeypatch):
    (tmp_path / "January, 2015").mkdir()
    for folder in ("[2015] data", str(tmp_path / "January, 2015")):
        monkeypatch.setenv("COSMIC_TOMO_SOURCE", folder)
        assert load_settings().source == [folder]


def test_paths_in_settings_are_read_as_meant(config, monkeypatch):
    monkeypatch.setenv("HOME", "/home/me")
    config.write_text('source = ["$HOME/in", "file:///a%20b"]\ncache = "~/cache"\nserver_home = "~"')
    settings = load_settings(config)
    assert (settings.source, settings.cache) == (["/home/me/in", "/a b"], "/home/me/cache")
    assert settings.server_home == Path("/home/me")


def test_a_store_stands_for_its_folder_unless_it_is_one(tmp_path):
    assert load_settings(out=f"{tmp_path}/profiles.zarr/").out == str(tmp_path)
    assert load_settings(out="analysis.zarr").out == "."
    nested = Output(tmp_path / "profiles.zarr")
    nested.write_day(DayRecord(day=date(2015, 1, 4)), {})
    assert load_settings(out=nested.url).out == nested.url


def keys(model, prefix=""):
    for name, field in model.model_fields.items():
        is_table = isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel)
        yield from (
            keys(field.annotation, f"{prefix}{name}.") if is_table else [prefix + (field.alias or name)]
        )


def test_the_manual_lists_every_setting():
    assert [key for key in keys(Settings) if f"`{key}`" not in MANUAL] == []


def test_the_manual_lists_every_command_and_flag():
    commands = typer.main.get_command(app).commands
    assert [name for name in commands if f"`{name}`" not in MANUAL] == []
    pages = "".join(page.read_text() for page in DOCS.glob("*.md"))
    flags = {each.opts[0] for command in commands.values() for each in command.params}
    assert [flag for flag in flags if flag.startswith("--") and flag not in pages] == []
