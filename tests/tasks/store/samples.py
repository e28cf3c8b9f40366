"""Small datasets shaped like the real ones."""

import pickle
from datetime import date, timedelta

import numpy as np
import xarray as xr

from tasks.joining import encode_chunks
from tasks.store import DayRecord
from tasks.store.encoding import encode_all

DAY = date(2015, 1, 1)
BEFORE, AFTER = DAY - timedelta(1), DAY + timedelta(1)


def keys(day, numbers):
    return [f"C006.{day:%Y.%j}.{number // 60:02}.{number % 60:02}.G08" for number in numbers]


def profiles(ids, value=1.0, retrievals=("abel", "aided")):
    shape = (len(ids), len(retrievals))
    quality = xr.Variable(("occultation", "retrieval"), np.zeros(shape, "uint16"), encoding={"unwritten": 1})
    density = np.full((*shape, 3), value, "float32")
    return xr.Dataset(
        {
            "density": (("occultation", "retrieval", "altitude"), density, {"units": "m-3"}),
            "quality": quality,
        },
        {"occultation": ids, "retrieval": list(retrievals), "altitude": [60.0, 62.0, 64.0]},
    )


def sensitivities(day, value=1.0):
    coordinates = {"day": [np.datetime64(day, "s")], "satellite": ["C002"]}
    return xr.Dataset({"sensitivity": (("day", "satellite"), [[value]])}, coordinates)


def write(output, day, dataset, **fields):
    return output.write_day(DayRecord(day=day, **fields), {"profiles": dataset})


def write_from_afar(output, record, datasets, replace=False, upcoming=None, meanwhile=lambda excerpt: None):
    """As the flow does. The planning gets only what can be pickled, after `meanwhile` has seen that."""
    rows = encode_all(datasets)

    def plan(order, excerpt):
        copy = pickle.loads(pickle.dumps(excerpt))
        meanwhile(copy)
        return pickle.loads(pickle.dumps(encode_chunks(order, {}, copy, rows)))

    outlines = {name: each.outline() for name, each in rows.items()}
    return output.write_day_from_afar(record, outlines, plan, replace, upcoming)


def stored(output, name="profiles"):
    """A store as a user opens it, sorted by key."""
    dataset = opened(output, name)
    return dataset.sortby("occultation" if name == "profiles" else "day")


def densities(dataset, retrieval="abel"):
    return dataset.density.sel(retrieval=retrieval, altitude=60).values.tolist()


def maps(day, value=1.0):
    """Two times a day, each as large as a chunk."""
    times = np.datetime64(day, "s") + np.array([0, 12], "timedelta64[h]")
    return xr.Dataset({"vtec": (("time", "cell"), np.full((2, 2**17 + 1), float(value)))}, {"time": times})


def opened(output, name):
    """A store as a user opens it."""
    options = {"skip_instance_cache": True} if output.url.startswith("s3://") else None
    return xr.open_zarr(output.url_of(name), chunks=None, storage_options=options).load()
