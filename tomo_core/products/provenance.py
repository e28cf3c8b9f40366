"""Where each row came from."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import xarray as xr

from tomo_core.formats.names import base_name
from tomo_core.geometry.timescales import day_start, to_datetime64
from tomo_core.products.processing_version import PROCESSING_VERSION
from tomo_core.products.variables import Declared

# A rerun may hold only some of a row's labels, so each has its own version.
_ROW_AXES = ("occultation", "depletion", "time", "day", "period")
_LABEL_AXES = ("retrieval", "satellite")
# Without a standard name, by which CF tools would take it for the time of the measurement.
_WRITTEN_BY = Declared("the day whose run gave the row", more={"units_metadata": "leap_seconds: none"})


def with_processing_version(dataset: xr.Dataset) -> xr.Dataset:
    """It is a float, so that it can be missing."""
    axes = tuple(axis for axis in (*_ROW_AXES, *_LABEL_AXES) if axis in dataset.dims)
    versions = np.full([dataset.sizes[axis] for axis in axes], float(PROCESSING_VERSION))
    return dataset.assign(processing_version=Declared("version of the processing", "1")(axes, versions))


def with_sources(dataset: xr.Dataset, day: date, files: Mapping[str, tuple[str, str]]) -> xr.Dataset:
    """For rows of occultations. `files` holds, by id, the name and the version of the file of their TEC."""
    row = "occultation"
    names, versions = zip(*(files[each] for each in dataset[row].values), strict=True)
    names = tuple(base_name(name).encode(errors="backslashreplace").decode() for name in names)
    return dataset.assign_coords(
        source_file=Declared("the file that the TEC came from")(row, names),
        source_version=Declared("the version in that file's name")(row, versions),
        written_by=_WRITTEN_BY(row, to_datetime64(np.full(len(names), day_start(day)))),
    )
