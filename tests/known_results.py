"""A digest of the numbers that one simulated day gives. `python -m tests.known_results` saves it anew.

Counts and quartiles stand for each variable's values, and its mean sizes along each axis for their order.
Another processor rounds differently, and so may send a few fits another way. The digest therefore misses a
change to a few profiles alone, unless two have changed places.
"""

import argparse
import json
import string
import tempfile
from datetime import date
from pathlib import Path

import numpy as np

from tomo_core.day.local_files import invert_files
from tomo_core.options import Options
from tomo_core.products.processing_version import PROCESSING_VERSION
from tomo_core.simulation.day_files import simulate_day

REFERENCE = Path(__file__).with_suffix(".json")
# Of a variable's largest quartile, by the first of these that its name holds. Rounding moves a guided NmF2
# by 0.1%, and iterated fits further. Abel's inversion is linear, but its error bars rest on the analysis.
_TOLERANCES = {"uncertainty": 2e-2, "tomography": 2e-2, "tip_": 2e-2, "/abel": 1e-4, "": 8e-3}
_LEFT_OUT = ("steps", "processing_version")
# One letter for each size keeps the saved file small. A full stop stands for no value.
_LEVELS = string.digits + string.ascii_letters
_MOVED_SHARE = 0.1
_REFUSAL = (
    "The numbers have changed: raise PROCESSING_VERSION, so that stored days are redone. "
    "Use --force only if that version is not released yet, or if the simulator alone has changed."
)


def simulated_results(folder):
    simulate_day(date(2006, 9, 15), folder, occultations=130, level1=3, stations=0)
    return invert_files([folder], Options()).datasets


def digest(datasets):
    """By store, variable and retrieval: how many values are neither missing nor 0, and their quartiles.

    Under that name and "by AXIS" is the order of the values. Occultations go by their ids.
    """
    found = {}
    for store, dataset in datasets.items():
        dataset = dataset.sortby("occultation") if "occultation" in dataset.dims else dataset
        for name, variable in dataset.variables.items():
            if variable.dtype.kind in "fi" and name not in (*dataset.dims, *_LEFT_OUT):
                labels = dataset.retrieval.values if "retrieval" in variable.dims else [None]
                for position, label in enumerate(labels):
                    key = "/".join(filter(None, (store, name, label)))
                    found |= _entries(key, variable.isel(retrieval=position) if label else variable)
    return found


def _entries(key, variable):
    values = variable.values
    if not (values := values[np.isfinite(values) & (values != 0)]).size:
        return {}
    if "/quality" in key:
        return {key: [values.size]}
    entries = {key: [values.size, *map(_rounded, np.percentile(values, [25, 50, 75]))]}
    sizes = abs(variable.where(np.isfinite(variable)))
    for axis in (axis for axis, size in variable.sizes.items() if size > 1):
        others = [each for each in variable.dims if each != axis]
        counts = sizes.count(others)
        entries[f"{key} by {axis}"] = _in_letters((sizes.sum(others) / counts.where(counts > 0)).values)
    return entries


def _rounded(value):
    return float(f"{value:.6g}")


def _in_letters(sizes):
    """The least size, the step from one letter to the next, and the letters."""
    least = np.nanmin(sizes)
    step = (np.nanmax(sizes) - least) / (len(_LEVELS) - 1)
    letters = ("." if np.isnan(each) else _LEVELS[round((each - least) / (step or 1))] for each in sizes)
    return [_rounded(least), _rounded(step), "".join(letters)]


def _sizes(least, step, letters):
    return np.array([np.nan if each == "." else least + step * _LEVELS.index(each) for each in letters])


def differences(known, found):
    """In words, what has changed by more than rounding can explain."""
    changes = []
    for name in sorted(known.keys() | found.keys()):
        tolerance = next(value for part, value in _TOLERANCES.items() if part in name)
        if " by " not in name:
            change = _other_values(known.get(name, [0]), found.get(name, [0]), tolerance)
        else:
            change = name in known and name in found and _other_order(known[name], found[name], tolerance)
        if change:
            changes.append(f"{name} has {change}")
    return changes


def _other_values(known, found, tolerance):
    (count, *quartiles), (new_count, *new) = known, found
    shift = np.abs(np.subtract(new, quartiles)).max() if new and quartiles else 0
    if abs(new_count - count) > max(2, 5 * tolerance * count):
        return f"{new_count} values, not {count}"
    if shift and shift > tolerance * np.abs(quartiles).max():
        return f"the quartiles {new}, not {quartiles}"
    return None


def _other_order(known, found, tolerance):
    old, new = _sizes(*known), _sizes(*found)
    if old.size != new.size:
        return f"{new.size} places, not {old.size}"
    # Whether the new size at each place (rows) is the old one of each place (columns).
    same = np.isclose(new[:, None], old, rtol=2 * tolerance, atol=known[1] + found[1], equal_nan=True)
    moved = np.flatnonzero(~same.diagonal())
    if moved.size > max(2, _MOVED_SHARE * old.size):
        return f"other values at {moved.size} of {old.size} places"
    among = same[np.ix_(moved, moved)]
    if (pairs := moved[np.argwhere(among & among.T)]).size:
        return f"the values at {pairs[0, 0]} and {pairs[0, 1]} swapped"
    return None


def save(found, path, force=False):
    known = json.loads(path.read_text()) if path.exists() else {"processing_version": None}
    is_guarded = known["processing_version"] == PROCESSING_VERSION and not force
    if is_guarded and (changes := differences(known["results"], found)):
        raise SystemExit("\n".join([*changes, _REFUSAL]))
    lines = ",\n".join(f"  {json.dumps(name)}: {json.dumps(found[name])}" for name in sorted(found))
    path.write_text(f'{{"processing_version": {PROCESSING_VERSION}, "results": {{\n{lines}\n}}}}\n')


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--force", action="store_true", help="save changed numbers under the same version")
    force = parser.parse_args().force
    with tempfile.TemporaryDirectory() as folder:
        save(digest(simulated_results(Path(folder))), REFERENCE, force)
    print(f"Saved {REFERENCE.name} for processing version {PROCESSING_VERSION}.")
