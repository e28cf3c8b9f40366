"""The files and pictures that commands write: checked before the work, and replaced only when complete."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from flows.cli.terminal import say
from flows.failures import UsageError
from tomo_core.errors import CosmicTomoError, InputError
from tomo_core.formats.files import InputFile
from tomo_core.formats.names import identify

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from tasks.store import Output

# The empty ending stands for a name that has none, or a temporary one, and so promises no other format.
NETCDF_ENDINGS = (".nc", ".nc4", ".cdf", ".netcdf", ".h5", ".hdf5", "")
CSV_ENDINGS = (".csv", ".txt", ".dat", "")
_PICTURE_ENDINGS = (".png", ".pdf", ".svg")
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


def check_picture(target: Path, inputs: Sequence[Path]) -> None:
    """Refuse, before any work, a name that no picture can be written to."""
    if target.suffix.lower() not in _PICTURE_ENDINGS:
        raise UsageError(f"The picture {target} must end in one of {', '.join(_PICTURE_ENDINGS)}.")
    check_target(target, inputs)


def write_picture(figure: "Figure", target: Path, is_simulated: bool = False) -> None:
    from tomo_core.plots.style import encoded, mark_simulated

    if is_simulated:
        mark_simulated(figure)
    image = encoded(figure, target.suffix.lower().removeprefix("."))
    with replacing(target) as partial:
        partial.write_bytes(image)


def checked_plot(output: Path | None, plot: Path | None) -> Path | None:
    """Check a summary's two files. Returns the figure's, which by default lies beside the netCDF file."""
    if output:
        check_ending(output, NETCDF_ENDINGS)
        check_target(output, [])
        plot = plot or output.with_suffix(".png")
    if plot:
        check_picture(plot, [])
    return plot


def save_dataset(dataset: "xr.Dataset", output: Path | None, store: "Output", stem: str) -> None:
    """To `output`, or else under `stem` in the store."""
    content = bytes(dataset.to_netcdf(engine="scipy"))
    if output:
        with replacing(output) as partial:
            partial.write_bytes(content)
    say(f"Output: {output or store.put(f'{stem}.nc', content)}")


def save_figure(figure: "Figure", plot: Path | None, store: "Output", stem: str) -> None:
    """To `plot`, or else under `stem` in the store."""
    from tomo_core.plots.style import encoded

    if plot:
        write_picture(figure, plot)
    say(f"Plot: {plot or store.put(f'{stem}.png', encoded(figure))}")
