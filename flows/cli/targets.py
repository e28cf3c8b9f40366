"""The files that commands write."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from flows.failures import UsageError
from tomo_core.errors import CosmicTomoError, InputError
from tomo_core.formats.files import InputFile
from tomo_core.formats.names import identify

# The empty ending stands for a name that has none, or a temporary one, and so promises no other format.
NETCDF_ENDINGS = (".nc", ".nc4", ".cdf", ".netcdf", ".h5", ".hdf5", "")
CSV_ENDINGS = (".csv", ".txt", ".dat", "")
_NO_FORMAT = re.compile(r"\.(?:[\d_-].*|tmp|temp|part|partial|new|out)")


def check_ending(target: Path, endings: Sequence[str]) -> None:
    """Refuse a name that promises another format than will be written. Letter case does not matter."""
    ending = target.suffix.lower()
    if ("" if _NO_FORMAT.fullmatch(ending) else ending) not in endings:
        *others, last = filter(None, endings)
        choices = f"{', '.join(others)} or {last}" if others else last
        raise UsageError(f"{target} must end in {choices}: no other format is written here.")


def check_target(target: Path, inputs: Sequence[Path]) -> None:
    """Refuse, before any work, a file that cannot be written or that is an input."""
    if target.is_dir() or (target.exists() and not target.is_file()):
        raise UsageError(f"{target} is not an ordinary file. Name the file to write.")
    if not target.exists():
        return
    status = target.stat()
    given = any(path.exists() and os.path.samestat(path.stat(), status) for path in inputs)
    # `--output *.nc`, with the name forgotten, makes the first input the output.
    if given or identify(target.name) or _holds_input(target):
        raise UsageError(f"{target} is an input, and would be overwritten. Choose another name.")


def _holds_input(path: Path) -> bool:
    from tomo_core.day.folders import open_file
    from tomo_core.formats.detect import detect

    first = next(open_file(path), None)
    with suppress(InputError):
        return isinstance(first, InputFile) and bool(detect(first))
    return False


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `target` only when it is complete."""
    final = target.resolve()
    partial = final.with_name(f".{os.getpid()}.part{final.suffix}")
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            partial.replace(final)
        finally:
            partial.unlink(missing_ok=True)
    except (OSError, RuntimeError) as error:  # netCDF reports a full disk as a RuntimeError.
        raise CosmicTomoError(f"Cannot write {target}: {getattr(error, 'strerror', None) or error}") from None
