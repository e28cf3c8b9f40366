"""The stores as plain xarray shows them."""

import json

import numpy as np
import xarray as xr

from tasks.store.row_table import chunk_shape, generation_of, layout_of
from tests.soak.model import CELLS, KEYS, NOT_RETRIEVED

BY_STORED = {key.stored: key for key in KEYS}


def rewrites(output, store):
    """A number that each rewrite raises by one. None before the store is made."""
    path = f"{store}.zarr/zarr.json"
    if not (root := output.files.read([path])):
        return None
    keys = json.loads(root[path])["consolidated_metadata"]["metadata"][layout_of(store).key]
    return 3 * chunk_shape(keys)[0] + generation_of(keys)


def opened(output, store):
    """Its keys are read now, and its values whenever they are asked for."""
    dataset = xr.open_zarr(output.url_of(store), chunks=None, consolidated=True, zarr_format=3)
    index = dataset.get_index(layout_of(store).key)
    assert index.is_unique and (store == "profiles" or index.is_monotonic_increasing), index
    return dataset


def cells(dataset, store):
    """By key. None is a missing value."""
    keys = [BY_STORED[stored] for stored in dataset[layout_of(store).key].values]
    rows = {key: {} for key in keys}
    for name, label in CELLS[store] if keys else ():
        view = (
            dataset[name].variable[:, dataset.get_index("retrieval").get_loc(label)]
            if label
            else dataset[name].variable[:]
        )
        values = view.values
        if name == "quality":
            values = np.where(values == NOT_RETRIEVED, np.nan, values / 2)
        for key, row in zip(keys, values.reshape(len(keys), -1), strict=True):
            assert np.unique(row).size == 1, f"{name} of {key} is torn: {row}"
            rows[key][name, label] = None if np.isnan(row[0]) else float(row[0])
            assert key.owns(rows[key][name, label]), f"{key} shows {row[0]}, which is another row's"
    return rows


def look_again(dataset, store):
    """What a dataset gives that was opened long ago, which must not be another row's values."""
    try:
        rows = cells(dataset, store)
    except ValueError as error:
        assert "reshape" in str(error)
        return "an error"
    return "its own values" if any(any(row.values()) for row in rows.values()) else "missing values"
