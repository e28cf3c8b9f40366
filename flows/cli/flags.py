"""The arguments and flags that several commands share. A flag that is not given is None."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from flows.failures import UsageError
from tomo_core.errors import InputError
from tomo_core.formats.paths import typed_path

if TYPE_CHECKING:
    from flows.settings import Settings


def path(typed: str | Path) -> Path:
    """The `parser` of a file or folder, whose name the help shows."""
    try:
        return typed_path(typed)
    except InputError as error:
        raise UsageError(f"Bad path: {error}.") from None


def file_path(typed: str | Path) -> Path:
    """The `parser` of a flag that names one file."""
    if str(typed).endswith("/"):
        raise UsageError(f"{typed} names a folder. Name the file.")
    return path(typed)


Day = Annotated[str, Argument(metavar="DAY", help="A UTC day: 2006-09-15 or 2006.258.")]
First = Annotated[str, Argument(metavar="FIRST", help="The first day: 2006-09-15 or 2006.258.")]
Last = Annotated[str, Argument(metavar="LAST", help="The last day, which is included.")]
LastOrFirst = Annotated[str | None, Argument(metavar="[LAST]", help="The last day. By default, FIRST.")]

Out = Annotated[
    str | None, Option(metavar="DIR", help="Folder or s3:// address of the stores.", show_default="./output")
]
Source = Annotated[
    list[str] | None,
    Option(
        metavar="DIR",
        help="Folder, s3:// or http(s):// address of the inputs. May repeat.",
        show_default="the public archives",
    ),
]
Retrievals = Annotated[
    str | None,
    Option(
        metavar="NAMES", help="Such as abel,aided. Abel always runs.", show_default="all the inputs allow"
    ),
]
F107 = Annotated[
    float | None,
    Option("--f107", metavar="SFU", help="Solar flux F10.7, for days without a table of indices."),
]
Ionosondes = Annotated[
    list[str] | None,
    Option(
        metavar="TABLE|URSI",
        help="Fit the analysis to a GIRO table, a folder of them, or a station such as JI91J. May repeat.",
    ),
]
Level1 = Annotated[bool | None, Option("--level1/--no-level1", help="Fetch podTec and ionPhs too.")]
Workers = Annotated[
    int | None, Option(metavar="N", help="Local worker processes.", show_default="one a core, 8 at most")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A running Dask scheduler to use instead.")]
Force = Annotated[bool | None, Option("--force/--no-force", help="Redo days that are done and unchanged.")]
Config = Annotated[Path | None, Option(metavar="FILE", parser=file_path, help="A TOML file of settings.")]
Plot = Annotated[
    Path | None,
    Option(metavar="X.png", parser=file_path, help="The figure.", show_default="beside the netCDF file"),
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]


def settings_from(context: Context) -> "Settings":
    """The settings in force, given the command's flags that are named like a setting, and its --config."""
    from flows.settings import Settings, load_settings

    flags = {name: value for name, value in context.params.items() if name in Settings.model_fields}
    return load_settings(context.params.get("config"), **flags)
