"""One reading for every argument and flag that a command declares as a `Path`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, get_args

from typer.models import OptionInfo, ParameterInfo

from flows.failures import UsageError
from tomo_core.errors import InputError
from tomo_core.formats.paths import typed_path


def with_typed_paths(command: Callable[..., None]) -> Callable[..., None]:
    """The command, whose paths now pass through `typed_path`. A flag names a file unless it shows DIR."""
    for annotation in command.__annotations__.values():
        for info in getattr(annotation, "__metadata__", ()):
            if isinstance(info, ParameterInfo) and _holds_path(annotation):
                is_file = isinstance(info, OptionInfo) and "DIR" not in (info.metavar or "DIR")
                info.parser = partial(_parsed, is_file=is_file)
                info.parser.__name__ = "path"  # type: ignore[attr-defined]  # The help shows it.
    return command


def _holds_path(annotation: Any) -> bool:
    return annotation is Path or any(map(_holds_path, get_args(annotation)))


def _parsed(typed: str | Path, is_file: bool) -> Path:
    if is_file and str(typed).endswith("/"):
        raise UsageError(f"{typed} names a folder. Name the file.")
    try:
        return typed_path(typed)
    except InputError as error:
        raise UsageError(f"Bad path: {error}.") from None
