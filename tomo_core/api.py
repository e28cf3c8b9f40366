"""Reading, simulating and inverting occultations from Python."""

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from io import IOBase
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from tomo_core.day.executors import Executor
from tomo_core.day.folders import open_file
from tomo_core.day.ionosondes import StationTables
from tomo_core.day.local_files import invert_files, read_files
from tomo_core.day.reading import read_occultations
from tomo_core.errors import InputError
from tomo_core.formats.files import Rejection
from tomo_core.formats.paths import typed_path
from tomo_core.models.density_function import DensityFunction, FunctionIonosphere
from tomo_core.options import Options
from tomo_core.records.occultation import Occultation
from tomo_core.simulation.model_tec import with_model_tec

Input = Occultation | str | PathLike[str]
Tables = str | PathLike[str] | Iterable[str | PathLike[str]]

_FOR_OCCULTATIONS = "Pass the file's path, or pass the rays' arrays to tomo_core.make_occultation."


def read(path: str | PathLike[str]) -> Occultation:
    """Read the occultation in an ionPrf, podTec, podTc2 or ionPhs file, compressed or not.

    The result is for `invert`; its `id`, `satellite` and `transmitter` say which occultation it is. It has
    each ray's `tec` in TECU, and in `track` their `time` (seconds since 1970), `latitude`, `longitude`,
    `altitude` and `azimuth`, as `make_occultation` takes them.

    Raises:
        InputError: the file cannot be used, or does not hold exactly one occultation.
    """
    found: list[Occultation] = []
    if not isinstance(path, str | PathLike):
        raise _no_path(path, _FOR_OCCULTATIONS)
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


def invert(
    *inputs: Input | Iterable[Input],
    ionosondes: Tables = (),
    background: DensityFunction | None = None,
    **settings: Any,
) -> xr.Dataset:
    """Retrieve profiles, in the layout of `profiles.zarr`.

    Args:
        inputs: occultations from `read`, `make_occultation` or `simulate_tec`, or paths of files, tarballs
            and folders: occultations, VTEC maps, TIP data and solar indices in any mix. The analysis behind
            `aided` and `e_region` gains from every occultation of the day and of the days before and after,
            so pass them together.
        ionosondes: GIRO tables, or folders of them, which the analysis is then fitted to as well.
        background: a density function, as for `simulate_tec`, that the analysis starts from in place of the
            climatology. The analysis's profile shape is fitted to it, and the result's attribute `background`
            says how closely. Where it is 0, the climatology's E layer and plasmasphere remain.
        settings: the science settings, such as ``retrievals=["abel", "aided"]`` or ``f107=140``.

    Returns:
        Densities in m^-3 by `occultation`, `retrieval` and `altitude` (km), with their peaks, one-sigma
        uncertainties and quality flags.

    Warns:
        UserWarning: for each file that cannot be used, each retrieval asked for that cannot run, and a
            background that the analysis's shape cannot hold.

    Raises:
        CosmicTomoError: no input holds a usable occultation, no table of `ionosondes` can be read, or
            `background` gives what is no density in m^-3.
        ValueError: a setting is unknown or out of range.
    """
    return _products(inputs, Options(**settings), ionosondes, background)["profiles"]


def invert_products(
    *inputs: Input | Iterable[Input],
    ionosondes: Tables = (),
    background: DensityFunction | None = None,
    **settings: Any,
) -> dict[str, xr.Dataset]:
    """As `invert`, but gives every dataset that the inputs allow, by the name of its store.

    Inputs of one day can give `analysis`, `tomography`, `tip_sensitivity`, `tip_depletions` and `layers`
    beside `profiles`.
    """
    return _products(inputs, Options(**settings), ionosondes, background)


def simulate_tec(density: DensityFunction, *inputs: Input | Iterable[Input]) -> list[Occultation]:
    """The occultations, with the TEC that a model gives on their rays. `invert` then tests the retrievals.

    The rays are straight and have no noise. Their TEC is calibrated as CDAAC's is: it is the content below
    the orbit, plus what the occulted ray holds above the orbit in excess of the far-side ray.

    Args:
        density: a function of time (`datetime64`, UTC), geodetic latitude and longitude (degrees) and
            altitude (km), which are flat arrays of one length. It returns the m^-3 at each point, from the
            ground to 20,200 km, and 0 above and below the model's heights.
        inputs: occultations, or paths of their files, tarballs and folders.

    Returns:
        Each occultation once, in order of id, with the `product` "simulated" and without bending angles.

    Warns:
        UserWarning: for each file that cannot be used.

    Raises:
        CosmicTomoError: no input holds a usable occultation, or `density` gives what is no density in m^-3.
    """
    model, (paths, occultations, notes) = FunctionIonosphere(density), _sorted_inputs(inputs)
    reading, *_ = read_files(paths, Options(retrievals=("abel",)), occultations, Executor())
    for note in notes + [f"{each.name}: {each.reason}" for each in reading.rejected]:
        warnings.warn(note, stacklevel=2)
    simulated = with_model_tec([entry.occultation for entry in reading.entries], model)
    model.check_units()
    return simulated


def _products(
    inputs: Iterable[Input | Iterable[Input]],
    options: Options,
    ionosondes: Tables,
    background: DensityFunction | None,
) -> dict[str, xr.Dataset]:
    paths, occultations, notes = _sorted_inputs(inputs)
    tables = [typed_path(each) for each in _flat([ionosondes], "Pass the path of a GIRO table.")]
    ground = StationTables.at_paths(tables).on if tables else None
    model = None if background is None else FunctionIonosphere(background)
    if model and options.is_abel_only:
        model, notes = None, [*notes, "The background was not used: abel alone needs no analysis."]
    result = invert_files(paths, options, occultations, ionosondes=ground, background=model)
    if model:
        model.check_units()
    notes += result.warnings + [f"{each.name}: {each.reason}" for each in result.rejected]
    notes += [
        f"{name} was skipped: {reason}" for name, reason in result.skipped.items() if options.retrievals
    ]
    for note in notes:
        warnings.warn(note, stacklevel=3)
    return result.datasets


def _sorted_inputs(inputs: Iterable[Any]) -> tuple[list[Path], list[Occultation], list[str]]:
    """The paths, the occultations, and a warning if any of those share an id."""
    flat = _flat(inputs, _FOR_OCCULTATIONS)
    occultations = [each for each in flat if isinstance(each, Occultation)]
    ids = Counter(each.id for each in occultations)
    notes = [
        f"{count} occultations have the id {name}, and only one of them is used. Pass them in separate calls."
        for name, count in ids.most_common(1)
        if count > 1
    ]
    return [typed_path(each) for each in flat if not isinstance(each, Occultation)], occultations, notes


def _flat(inputs: Iterable[Any], advice: str) -> list[Any]:
    """Paths and occultations, from those and from collections of them."""
    flat = []
    for item in inputs:
        # Going through a dataset or table would give the names of its variables, as if they were files.
        is_data = isinstance(item, Mapping | IOBase | bytes) or hasattr(item, "columns")
        is_collection = isinstance(item, Iterable) and not isinstance(item, str) and not is_data
        flat += list(item) if is_collection else [item]
    for each in flat:
        if not isinstance(each, Occultation | str | PathLike):
            raise _no_path(each, advice)
    return flat


def _no_path(given: object, advice: str) -> InputError:
    source = given.encoding.get("source") if isinstance(given, xr.Dataset | xr.DataArray) else None
    return InputError(
        f"An object of the type {type(given).__name__} was given where a file is wanted. {advice}"
        + (f" This one was read from {source}." if source else "")
    )
