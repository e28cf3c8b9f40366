import json

import numpy as np
import pytest

from tests import known_results
from tests.known_results import REFERENCE, differences, digest, save, simulated_results
from tomo_core.products.processing_version import PROCESSING_VERSION

KNOWN = json.loads(REFERENCE.read_text())


@pytest.fixture(scope="module")
def datasets(tmp_path_factory):
    return simulated_results(tmp_path_factory.mktemp("day"))


def test_the_numbers_change_only_with_the_processing_version(datasets):
    assert KNOWN["processing_version"] == PROCESSING_VERSION, "run `make known-results`"
    changes = differences(KNOWN["results"], digest(datasets))
    assert not changes, "raise PROCESSING_VERSION, and run `make known-results`"


def test_values_in_the_wrong_place_are_found_and_rounding_is_not(datasets):
    def changes(store, name, change):
        before = datasets[store][[name]]
        after = before.copy(data={name: change(before[name].values.copy())})
        return " ".join(differences(digest({store: before}), digest({store: after})))

    def swapped(values):
        rows = np.argsort(datasets["profiles"].nmf2.sel(retrieval="abel").values)[[30, 100]]
        values[rows] = values[rows[::-1]]
        return values

    def one_fit_astray(values):
        values *= 1 + 5e-5 * np.random.default_rng(0).uniform(-1, 1, values.shape)
        values[np.nanargmax(values[:, 0])] *= 1.5
        return values

    assert "nmf2/aided by occultation has the values at" in changes("profiles", "nmf2", swapped)
    assert "by occultation has other values" in changes("profiles", "hmf2", lambda each: np.roll(each, 1, 0))
    assert "by altitude" in changes("profiles", "electron_density", lambda each: each[..., ::-1])
    assert "by longitude" in changes("analysis", "nmf2", lambda each: each[..., ::-1])
    assert not changes("profiles", "nmf2", one_fit_astray)


def test_changed_numbers_are_saved_only_under_a_new_version_or_by_force(tmp_path, monkeypatch):
    def results(factor):
        return {"profiles/nmf2/aided": [130, factor * 2e11, factor * 3e11, factor * 5e11]}

    path = tmp_path / "known.json"
    save(results(1), path)
    save(results(1.001), path)
    with pytest.raises(SystemExit, match=r"(?s)nmf2/aided has the quartiles.*raise PROCESSING_VERSION"):
        save(results(1.01), path)
    save(results(1.01), path, force=True)
    monkeypatch.setattr(known_results, "PROCESSING_VERSION", PROCESSING_VERSION + 1)
    save(results(2), path)
    assert json.loads(path.read_text()) == {
        "processing_version": PROCESSING_VERSION + 1,
        "results": results(2),
    }
