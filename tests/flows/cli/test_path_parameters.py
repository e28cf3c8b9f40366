from pathlib import Path

import pytest
import typer.main

from flows.cli import app, flags
from flows.cli.targets import NETCDF_ENDINGS, check_ending
from flows.failures import UsageError


def parsed(name, *arguments):
    return typer.main.get_command(app).commands[name].make_context(name, list(arguments)).params


def test_every_command_expands_its_paths(monkeypatch):
    monkeypatch.setenv("HOME", "/home/me")
    given = parsed("invert", "~/a", "~/b/", "--output=~/x.nc", "--plot=~/x.png")
    found = [*given["files"], given["output"], given["plot"]]
    assert found == [Path("/home/me", name) for name in ("a", "b", "x.nc", "x.png")]
    assert parsed("export", "--output=~/x.csv")["output"] == Path("/home/me/x.csv")
    assert parsed("validate", "--matches=~/x.csv")["matches"] == Path("/home/me/x.csv")
    assert parsed("simulate", "2006.258", "--out=~/day/")["out"] == Path("/home/me/day")


def test_no_path_parameter_lacks_a_parser():
    declared = [
        (f"{command.callback.__name__} {name}", annotation.__metadata__[0].parser)
        for command in app.registered_commands
        for name, annotation in command.callback.__annotations__.items()
        if "Path" in str(getattr(annotation, "__origin__", ""))
    ]
    assert len(declared) > 20
    assert [name for name, parser in declared if parser not in (flags.path, flags.file_path)] == []


@pytest.mark.parametrize(("output", "cause"), [("new/", "names a folder"), ("s3://bucket/x.nc", "local")])
def test_an_output_that_is_no_local_file_is_refused(output, cause):
    with pytest.raises(UsageError, match=cause):
        parsed("invert", "in", "--output", output)


def test_only_an_ending_that_promises_another_format_is_refused():
    for name in ("x.nc", "X.NC4", "x", "x.2015.004", "x.nc.tmp"):
        check_ending(Path(name), NETCDF_ENDINGS)
    for name in ("x.csv", "x.zarr", "x.nc.gz"):
        with pytest.raises(UsageError, match=r"must end in \.nc"):
            check_ending(Path(name), NETCDF_ENDINGS)
