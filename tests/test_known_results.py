import json

import pytest

from tests import known_results
from tests.known_results import REFERENCE, differences, digest, save
from tomo_core.products.processing_version import PROCESSING_VERSION


def test_the_numbers_change_only_with_the_processing_version(tmp_path):
    known = json.loads(REFERENCE.read_text())
    assert known["processing_version"] == PROCESSING_VERSION, "run `make known-results`"
    changes = differences(known["results"], digest(tmp_path))
    assert not changes, "raise PROCESSING_VERSION, and run `make known-results`"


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
