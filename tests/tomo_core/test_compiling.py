import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

INNER = """
from tomo_core.compiling import kernel
OFFSET = {offset}
@kernel
def scaled(x):
    return {factor} * x
"""
OUTER = """
from tomo_core.compiling import kernel
from inner import OFFSET, scaled
@kernel
def line(x):
    return scaled(x) + OFFSET
print(line(1.0), sum(line.stats.cache_hits.values()))
"""
PATHS = """
import hashlib
import numpy as np
from tomo_core.inversion.shells import path_matrix
print(hashlib.sha256(path_matrix(np.geomspace(6430, 7170, 300)).tobytes()).hexdigest())
"""


@pytest.fixture
def python(tmp_path):
    def run(*arguments):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", *map(str, arguments)]
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout

    return run


def test_the_cache_follows_a_change_in_another_file(python, tmp_path):
    (tmp_path / "outer.py").write_text(OUTER)
    answers = []
    for factor, offset in [(2, 10), (2, 10), (3, 10)]:
        (tmp_path / "inner.py").write_text(INNER.format(factor=factor, offset=offset))
        answers.append(python(tmp_path / "outer.py").split())
    assert answers == [["12.0", "0"], ["12.0", "1"], ["13.0", "0"]]


def test_a_first_run_gives_the_same_bits_as_a_later_one(python):
    assert python("-c", PATHS) == python("-c", PATHS)
