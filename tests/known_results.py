"""A digest of the numbers that one simulated day gives. `python -m tests.known_results` saves it anew.

Quartiles and counts stand for each variable, since another processor rounds differently, and so may send
a single fit another way. The digest therefore misses a change to a few profiles alone.
"""

import argparse
import json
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
_REFUSAL = (
    "The numbers have changed: raise PROCESSING_VERSION, so that stored days are redone. "
    "Use --force only if that version is not released yet, or if the simulator alone has changed."
)


def digest(folder):
    """By store, variable and retrieval: how many values are neither missing nor 0, and their quartiles."""
    simulate_day(date(2006, 9, 15), folder, occultations=130, level1=3, stations=0)
    found = {}
    for store, dataset in invert_files([folder], Options()).datasets.items():
        for name, variable in dataset.variables.items():
            if variable.dtype.kind in "fi" and name not in (*dataset.dims, *_LEFT_OUT):
                labels = dataset.retrieval.values if "retrieval" in variable.dims else [None]
                for position, label in enumerate(labels):
                    values = (variable.isel(retrieval=position) if label else variable).values
                    if (values := values[np.isfinite(values) & (values != 0)]).size:
                        quartiles = [] if name == "quality" else np.percentile(values, [25, 50, 75])
                        key = "/".join(filter(None, (store, name, label)))
                        found[key] = [values.size, *(float(f"{each:.6g}") for each in quartiles)]
    return found


def differences(known, found):
    """In words, what has changed by more than rounding can explain."""
    changes = []
    for name in sorted(known.keys() | found.keys()):
        (count, *quartiles), (new_count, *new) = known.get(name, [0]), found.get(name, [0])
        tolerance = next(value for part, value in _TOLERANCES.items() if part in name)
        shift = np.abs(np.subtract(new, quartiles)).max() if new and quartiles else 0
        if abs(new_count - count) > max(2, 5 * tolerance * count):
            changes.append(f"{name} has {new_count} values, not {count}")
        elif shift and shift > tolerance * np.abs(quartiles).max():
            changes.append(f"{name} has the quartiles {new}, not {quartiles}")
    return changes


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
        save(digest(Path(folder)), REFERENCE, force)
    print(f"Saved {REFERENCE.name} for processing version {PROCESSING_VERSION}.")
