"""What tests change in the processes that a command starts. Python runs it when this folder is on its path.

TESTS_COARSE gives the analysis a coarse grid and few iterations. TESTS_SPAWN starts workers as on macOS.
"""

import os
import sys
from importlib import import_module
from importlib.machinery import PathFinder


def coarsen(assign):
    """`assign` is `setattr`, or a monkeypatch's."""
    from tomo_core.geometry.grid import GlobalGrid

    steps = (6.0, 22.5)
    for module, name, value in [
        ("analysis", "GRID_STEPS_DEG", steps),
        ("analysis", "ADAPTING_STEPS", ((6, 2.0),)),
        ("analysis", "ITERATIONS", 10),
        ("analysis", "TOLERANCE", 0.05),
        ("correlations", "MAGNETIC_GRID", GlobalGrid(*steps)),
        ("covariance", "MAGNETIC_GRID", GlobalGrid(*steps)),
    ]:
        module = import_module(f"tomo_core.assimilation.{module}")
        assert hasattr(module, name), name
        assign(module, name, value)


class _AfterImport:
    """Importing the module here would slow every process, and hide what a command imports by itself."""

    def __init__(self, name, change):
        self._name, self._change = name, change

    def find_spec(self, name, path, target=None):
        if name != self._name or not (spec := PathFinder.find_spec(name, path)):
            return None
        execute = spec.loader.exec_module

        def execute_and_change(module):
            execute(module)
            self._change(module)

        spec.loader.exec_module = execute_and_change
        return spec


if __name__ == "sitecustomize":
    if "TESTS_COARSE" in os.environ:
        sys.meta_path.insert(0, _AfterImport("tomo_core.assimilation.analysis", lambda _: coarsen(setattr)))
    if "TESTS_SPAWN" in os.environ:
        sys.meta_path.insert(0, _AfterImport("flows.services", lambda each: setattr(each, "CAN_FORK", False)))
