import sys
from importlib import metadata

import pytest

from flows.cli.processes import without_dask


@pytest.mark.parametrize(
    ("xarray", "is_hidden"), [("2026.9.0", True), ("2026.12.0", False), ("2027.1.0rc1", False)]
)
def test_dask_is_hidden_only_from_an_xarray_that_would_not_take_it_for_loaded(monkeypatch, xarray, is_hidden):
    monkeypatch.setattr(metadata, "version", {"xarray": xarray}.get)
    monkeypatch.delitem(sys.modules, "dask", raising=False)
    with without_dask():
        assert ("dask" in sys.modules) == is_hidden
    assert "dask" not in sys.modules
