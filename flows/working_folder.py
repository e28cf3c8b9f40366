"""Keeps Prefect from the files of other programs, which it would read from the working folder."""

import logging
import os
import tomllib
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path

from flows.settings import Settings
from tasks.temporary import TemporaryFolder

logger = logging.getLogger(__name__)

# Prefect opens these whenever it builds its settings, and has no switch against it.
_READ_BY_PREFECT = (".env", "prefect.toml", "pyproject.toml")
# How the names of the variables end that may hold a relative path.
_PATH_VARIABLES = ("NETRC", "_CONFIG", "_FILE", "_BUNDLE")


@contextmanager
def clear_of_strays(settings: Settings) -> Iterator[Settings]:
    """Work from an empty folder if this one holds a file that would stop Prefect.

    Enter it before Prefect is imported. The settings that it gives name the same places as before.
    """
    faults = [f"{name} ({fault})" for name in _READ_BY_PREFECT if (fault := _fault(Path(name)))]
    if not faults:
        yield settings
        return
    logger.warning("Prefect takes no settings from this folder, as it cannot read %s.", " or ".join(faults))
    for name, value in os.environ.items():
        if name.endswith(_PATH_VARIABLES) and os.path.isfile(value):  # noqa: PTH113
            os.environ[name] = str(Path(value).absolute())
    anchored = settings.anchored()
    with TemporaryFolder() as empty, chdir(empty):
        yield anchored


def _fault(path: Path) -> str | None:
    try:
        text = path.read_bytes().decode() if path.is_file() else ""
        if path.suffix == ".toml":
            tomllib.loads(text)
    except UnicodeDecodeError:
        return "not saved as UTF-8"
    except tomllib.TOMLDecodeError:
        return "not valid TOML"
    except OSError as error:
        return error.strerror
    return "not saved as UTF-8" if "\0" in text else None
