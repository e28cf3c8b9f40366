"""All settings in one model. A flag outranks a variable, which outranks the TOML file."""

import json
import os
import re
import tomllib
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from platformdirs import user_data_dir
from pydantic import Field, ValidationError, field_validator
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails
from pydantic_settings import BaseSettings, EnvSettingsSource, InitSettingsSource, SettingsConfigDict
from pydantic_settings import SettingsError as UndecodableVariable

from flows.failures import UsageError
from flows.services import MAX_PARALLEL_DAYS
from flows.services.cluster_settings import ClusterSettings
from tasks.credentials import scheme
from tasks.inputs import InputSettings
from tasks.store import Output, StoreError
from tasks.store.row_table import LAYOUTS
from tomo_core.errors import InputError
from tomo_core.formats.paths import typed_path
from tomo_core.formats.text import decode_text
from tomo_core.options import Options

PREFIX = "COSMIC_TOMO_"
CONFIG_VARIABLE = f"{PREFIX}CONFIG"
# What --output takes, and so what shows that --out was mistaken for it.
_FILE_ENDINGS = (".nc", ".csv", ".png")
MAX_SETTINGS_BYTES = 2**20
_TOML_SLIPS = {
    r'"[^"]*\\': "In a path, use forward slashes, or put it between single quotes.",
    "[\u2018\u2019\u201c\u201d\u201e]": "Use straight quotes in place of curly ones.",
    r"=\s*(True|False|TRUE|FALSE|yes|no)\b": "Write true or false, in lower case.",
    r"=\s*\d+,\d": "Write numbers with a decimal point.",
    r"=\s*\[?\s*[A-Za-z~/.$]": "Put text between quotes.",
    r"^\s*[\w.]+\s*:": "Write key = value.",
}


class _Variables(EnvSettingsSource):
    def decode_complex_value(self, field_name: str, field: FieldInfo, value: Any) -> Any:
        """A list may be JSON or plain comma-separated text. A folder's name may look like either."""
        if field_name in ("source", "ionosondes") and os.path.lexists(value):
            return [value]
        try:
            if value.lstrip().startswith(("[", "{")):
                return json.loads(value)
        except json.JSONDecodeError as error:
            if re.match(r"""\s*(\{|\[\s*["'])""", value):
                raise UsageError(
                    f"{_variable_holding(value, field_name)} starts like JSON but is not: {error}. "
                    "A list can also be written as a,b."
                ) from None
        return [part.strip() for part in value.split(",") if part.strip()]


def _variable_holding(value: str, field_name: str) -> str:
    """A table's own variable is not the only one that is decoded under the table's name."""
    names = (name for name, held in os.environ.items() if name.upper().startswith(PREFIX) and held == value)
    return next(names, PREFIX + field_name.upper())


class Settings(BaseSettings, Options, InputSettings):
    model_config = SettingsConfigDict(
        env_prefix=PREFIX, env_nested_delimiter="__", env_ignore_empty=True, extra="forbid", frozen=True
    )

    out: str = Field(default="output", description="Folder or s3:// address of the stores.")
    level1: bool = Field(default=False, description="Fetch podTec and ionPhs from the archives too.")
    force: bool = Field(default=False, description="Redo days that are done and unchanged.")
    workers: int | None = Field(
        default=None,
        ge=1,
        le=256,
        description="Local worker processes. By default one a core if memory allows, up to 8.",
    )
    scheduler: str | None = Field(
        default=None, min_length=1, description="Address of a running Dask scheduler to use instead."
    )
    cluster: ClusterSettings = Field(
        default=ClusterSettings(), description="A Dask cluster to start instead, such as one of SLURM jobs."
    )
    parallel_days: int | None = Field(
        default=None,
        ge=1,
        le=MAX_PARALLEL_DAYS,
        description="Days of a range that are in hand at once. By default it follows the workers and memory.",
    )
    port: int = Field(default=4200, ge=1, le=65535, description="Port of the Prefect UI, on 127.0.0.1.")
    # The rapid VTEC maps appear 6 to 8 hours after the day's end.
    schedule: str = Field(default="0 9 * * *", description="When the daily deployment runs: cron, in UTC.")
    # The 81-day mean of F10.7 is complete only 42 days on.
    catch_up_days: int = Field(
        default=45, ge=0, le=3660, description="How far before the newest day a scheduled run looks for work."
    )
    server_home: Path = Field(
        default_factory=lambda: Path(user_data_dir("cosmic-tomo"), "prefect"),
        description="Folder in which `serve` and `backfill` keep the history of runs.",
    )

    @field_validator("out", "source", "ionosondes", "cache", "server_home", mode="before")
    @classmethod
    def _as_meant(cls, typed: Any) -> Any:
        if isinstance(typed, list | tuple):
            return [cls._as_meant(each) for each in typed]
        if not isinstance(typed, str | os.PathLike) or scheme(os.fspath(typed)) not in ("", "file"):
            return typed
        return str(typed_path(typed))

    @field_validator("out")
    @classmethod
    def _folder_or_bucket(cls, out: str) -> str:
        try:
            return _folder_of_stores(out)
        except StoreError as error:
            raise ValueError(str(error)) from None

    @classmethod
    def settings_customise_sources(cls, settings_cls: type[BaseSettings], *_: Any, **sources: Any) -> Any:
        flags = dict(sources["init_settings"].init_kwargs)
        config = flags.pop("config", None) or os.environ.get(CONFIG_VARIABLE)
        in_file = _read_toml(config) if config else {}
        return InitSettingsSource(cls, flags), _Variables(cls), InitSettingsSource(cls, in_file)

    @property
    def options(self) -> Options:
        """The settings that change a result."""
        return Options(**{name: getattr(self, name) for name in Options.model_fields})

    @property
    def output(self) -> Output:
        return Output(self.out)

    def anchored(self) -> "Settings":
        """The same settings with absolute paths, which hold in any working folder."""
        places = {
            "out": self.output.url,
            "cache": _absolute(self.cache),
            "source": [_absolute(source) for source in self.source],
            "ionosondes": [_absolute(each) if Path(each).exists() else each for each in self.ionosondes],
            "server_home": self.server_home.absolute(),
        }
        return self.model_copy(update=places)


def _folder_of_stores(out: str) -> str:
    """The address of one store, which is what `run` prints, stands for the folder that holds it."""
    output, (folder, slash, name) = Output(out), out.rstrip("/").rpartition("/")
    if name in {layout.path for layout in LAYOUTS} and not output.days():
        return folder or slash or "."
    if name.lower().endswith(_FILE_ENDINGS) and not output.days():
        raise ValueError(f"{name} is named like a file, but this is the folder of the stores")
    return out


def load_settings(config: Path | None = None, **flags: Any) -> Settings:
    """The settings in force. A flag that is None, or an empty list, was not given."""
    _refuse_unknown_variables()
    given: dict[str, Any] = {name: value for name, value in flags.items() if value not in (None, [], ())}
    given["config"] = config
    try:
        settings = Settings(**given)
    except ValidationError as error:
        raise UsageError(" ".join(dict.fromkeys(map(_explained, error.errors())))) from None
    except UndecodableVariable as error:
        raise UsageError(f"A {PREFIX}* variable starts like JSON but is not: {error}.") from None
    if settings.cluster.class_name and given.keys() & {"workers", "scheduler"}:  # A flag outranks the rest.
        return settings.model_copy(update={"cluster": ClusterSettings()})
    if settings.cluster.class_name and settings.scheduler:
        raise UsageError(
            "`cluster` starts a Dask cluster, and `scheduler` names one that runs. Set only one."
        )
    return settings


def as_variables(settings: Settings) -> dict[str, str]:
    """The environment that gives these settings to a process in any working folder."""
    values = settings.anchored().model_dump(mode="json", exclude_unset=True, exclude_none=True)
    return {
        PREFIX + name.upper(): value if isinstance(value, str) else json.dumps(value)
        for name, value in values.items()
    }


def _absolute(address: str) -> str:
    return address if scheme(address) else str(Path(address).expanduser().absolute())


def _read_toml(path: str | Path) -> dict[str, Any]:
    try:
        with typed_path(path).open("rb") as file:
            content = file.read(MAX_SETTINGS_BYTES + 1)
        if len(content) > MAX_SETTINGS_BYTES:
            raise InputError(f"it is larger than the limit of {MAX_SETTINGS_BYTES // 2**20} MB")
        values = tomllib.loads(decode_text(content))
    except InputError as error:
        raise UsageError(f"The settings file cannot be read: {error}.") from None
    except OSError as error:
        raise UsageError(f"The settings file {path} cannot be read: {error.strerror}.") from None
    except tomllib.TOMLDecodeError as error:
        raise UsageError(
            f"The settings file {path} is not valid TOML: {error}.{_hint(content, error)}"
        ) from None
    is_unicode = b"\0" in content or content.decode(errors="ignore").encode() == content
    # A guess at the code page does no harm in a comment, but in a path it names another folder.
    if not is_unicode and not str(values).isascii():
        raise UsageError(f"The settings file {path} has letters in an unknown encoding. Save it as UTF-8.")
    return values


def _hint(content: bytes, error: tomllib.TOMLDecodeError) -> str:
    """How to mend the line at fault. The line is not shown, since it may hold a password."""
    lines, place = decode_text(content).rstrip().split("\n"), re.search(r"line (\d+)", str(error))
    line = lines[min(int(place[1]), len(lines)) - 1 if place else -1]
    return next((f" {hint}" for slip, hint in _TOML_SLIPS.items() if re.search(slip, line)), "")


def _refuse_unknown_variables() -> None:
    known = [CONFIG_VARIABLE, *(PREFIX + name.upper() for name in Settings.model_fields)]
    for name in os.environ:
        head, nested, _ = name.upper().partition("__")
        if not head.startswith(PREFIX):
            continue
        field = Settings.model_fields.get(head.removeprefix(PREFIX).lower())
        if head not in known or (nested and not hasattr(field and field.annotation, "model_fields")):
            raise UsageError(f"Unknown variable {name}.{_suggestion(head, known)}")


def _explained(error: ErrorDetails) -> str:
    """Never the value itself, which may hold a password."""
    name = ".".join(part for part in error["loc"] if isinstance(part, str))
    if error["type"] == "extra_forbidden":
        return f"Unknown setting `{name}`.{_suggestion(name, Settings.model_fields)}"
    return f"Bad value for `{name}`: {error['msg'].removeprefix('Value error, ')}."


def _suggestion(name: str, known: Iterable[str]) -> str:
    close = get_close_matches(name, list(known), n=1, cutoff=0.75)
    return f" Did you mean {close[0]}?" if close else ""
