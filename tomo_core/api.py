"""Reading and inverting files from Python."""

import warnings
from collections.abc import Iterable
from os import PathLike
from typing import Any

import xarray as xr

from tomo_core.day.folders import open_file
from tomo_core.day.ground import StationTables
from tomo_core.day.local_files import invert_files
from tomo_core.day.reading import read_occultations
from tomo_core.errors import InputError
from tomo_core.formats.files import Rejection
from tomo_core.formats.paths import typed_path
from tomo_core.options import Options
from tomo_core.records.occultation import Occultation

Input = Occultation | str | PathLike[str]
Tables = str | PathLike[str] | Iterable[str | PathLike[str]]


def read(path: str | PathLike[str]) -> Occultation:
    """Read the occultation in an ionPrf, podTec, podTc2 or ionPhs file, compressed or not.

    The result is for `invert`; its `id`, `satellite` and `transmitter` say which occultation it is.

    Raises:
        InputError: the file cannot be used, or does not hold exactly one occultation.
    """
    found: list[Occultation] = []
    try:
        for file in open_file(typed_path(path)):
            if isinstance(file, Rejection):
                raise InputError(file.reason)
            found += read_occultations(file, Options())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if len(found) != 1:
        raise InputError(
            f"{path}: it holds {len(found)} occultations; `invert` takes the path of such a file"
        )
    return found[0]


def invert(*inputs: Input | Iterable[Input], ionosondes: Tables = (), **settings: Any) -> xr.Dataset:
    """Retrieve profiles, in the layout of `profiles.zarr`.

    Args:
        inputs: occultations from `read`, or paths of files, tarballs and folders: occultations, VTEC maps,
            TIP data and solar indices in any mix. The analysis behind `aided` and `e_region` gains from
            every occultation of the day and of the days before and after, so pass them together.
        ionosondes: GIRO tables, or folders of them, which the analysis is then fitted to as well.
        settings: the science settings, such as ``retrievals=["abel", "aided"]`` or ``f107=140``.

    Returns:
        Densities in m^-3 by `occultation`, `retrieval` and `altitude` (km), with their peaks, one-sigma
        uncertainties and quality flags.

    Warns:
        UserWarning: for each file that cannot be used, and each retrieval asked for that cannot run.

    Raises:
        CosmicTomoError: no input holds a usable occultation, or no table of `ionosondes` can be read.
        ValueError: a setting is unknown or out of range.
    """
    return _products(inputs, Options(**settings), ionosondes)["profiles"]


def invert_products(
    *inputs: Input | Iterable[Input], ionosondes: Tables = (), **settings: Any
) -> dict[str, xr.Dataset]:
    """As `invert`, but gives every dataset that the inputs allow, by the name of its store.

    Inputs of one day can give `analysis`, `tomography`, `tip_sensitivity`, `tip_depletions` and `layers`
    beside `profiles`.
    """
    return _products(inputs, Options(**settings), ionosondes)


def _products(
    inputs: Iterable[Input | Iterable[Input]], options: Options, ionosondes: Tables
) -> dict[str, xr.Dataset]:
    flat = [
        each
        for item in inputs
        for each in ([item] if isinstance(item, Occultation | str | PathLike) else item)
    ]
    occultations = [each for each in flat if isinstance(each, Occultation)]
    tables = [
        typed_path(each) for each in ([ionosondes] if isinstance(ionosondes, str | PathLike) else ionosondes)
    ]
    ground = StationTables.at_paths(tables).on if tables else None
    result = invert_files(
        [typed_path(each) for each in flat if not isinstance(each, Occultation)],
        options,
        occultations,
        ionosondes=ground,
    )
    notes = result.warnings + [f"{each.name}: {each.reason}" for each in result.rejected]
    notes += [
        f"{name} was skipped: {reason}" for name, reason in result.skipped.items() if options.retrievals
    ]
    for note in notes:
        warnings.warn(note, stacklevel=3)
    return result.datasets
