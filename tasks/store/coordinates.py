"""Which of a store's variables xarray opens as coordinates.

What says where, when and who stays with each variable that is selected. Text and times must be coordinates
in any case, since `where` and `fillna` cannot mix them with NaN.
"""

from dataclasses import replace
from typing import Any

from tasks.store.generations import Metadata
from tasks.store.snapshot import Snapshot, dimensions

_PLACES = ("latitude", "longitude")


def with_coordinates(store: Snapshot) -> Snapshot:
    """The store with the CF attribute `coordinates` brought up to date everywhere."""
    holders = [store.attributes, *(array["attributes"] for array in store.arrays.values())]
    declared = {name for each in holders for name in each.get("coordinates", "").split()}
    axes = {name for name, array in store.arrays.items() if dimensions(array) == [name]}
    names = {
        name for name, array in store.arrays.items() if name in declared or _is_label(name, array)
    } - axes
    arrays, attached = {}, set()
    for name, array in store.arrays.items():
        own = {each for each in names if set(dimensions(store.arrays[each])) <= set(dimensions(array))}
        own = set() if name in names | axes else own
        arrays[name] = array | {"attributes": _naming(array["attributes"], own)}
        attached |= own
    return replace(store, arrays=arrays, attributes=_naming(store.attributes, names - attached))


def _is_label(name: str, array: Metadata) -> bool:
    return name in _PLACES or array["data_type"] == "string" or "calendar" in array["attributes"]


def _naming(attributes: dict[str, Any], coordinates: set[str]) -> dict[str, Any]:
    others = {key: value for key, value in attributes.items() if key != "coordinates"}
    return others | ({"coordinates": " ".join(sorted(coordinates))} if coordinates else {})
