import os
import subprocess
import sys
import time

import numpy as np
import pytest

from tomo_core.assimilation.stencil import Stencil
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.inversion.shells import path_matrix
from tomo_core.models.parametric import profile_sensitivity

pytestmark = pytest.mark.slow

INNER = """
from tomo_core.kernels.compiling import kernel
@kernel
def scaled(x):
    return {factor} * x
"""
OUTER = """
import sys
import numba
from tomo_core.kernels import compiling
compiling._OPTIONS["fastmath"] -= set(sys.argv[1:])
from inner import scaled
from numbers_only import OFFSET
@compiling.kernel
def line(x):
    return scaled(x) + OFFSET
print(line(1.0), sum(line.stats.cache_hits.values()), numba.config.CACHE_DIR)
"""
PATHS = """
import hashlib
import numpy as np
from tomo_core.inversion.shells import path_matrix
print(hashlib.sha256(path_matrix(np.geomspace(6430, 7170, 300)).tobytes()).hexdigest())
"""
PLAIN = """
import inspect, sys
import numpy as np
from tests.tomo_core.test_compiling import kernel_results, path_matrix
assert inspect.isfunction(path_matrix)
np.savez(sys.argv[1], **kernel_results())
"""


@pytest.fixture
def python(tmp_path):
    def run(*arguments, **variables):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | variables
        command = [sys.executable, "-B", *map(str, arguments)]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def write_modules(folder, factor=2, offset=10, remark=""):
    (folder / "outer.py").write_text(OUTER)
    (folder / "inner.py").write_text(INNER.format(factor=factor))
    (folder / "numbers_only.py").write_text(f"OFFSET = {offset}  # {remark}")
    return folder / "outer.py"


def test_the_cache_follows_what_a_kernel_is_made_from_and_nothing_else(python, tmp_path):
    place = str(tmp_path / "cache")
    assert python(write_modules(tmp_path)).split() == ["12.0", "0", place]
    assert python(write_modules(tmp_path, remark="reworded")).split() == ["12.0", "1", place]
    assert python(write_modules(tmp_path, factor=3)).split() == ["13.0", "0", place]
    assert python(write_modules(tmp_path, offset=20)).split() == ["22.0", "0", place]

    parent = tmp_path / "cache" / "cosmic-tomo-kernels"
    recent, *unused = parent.iterdir()
    for folder in unused:
        os.utime(folder, (time.time() - 8 * 86400,) * 2)
    assert python(write_modules(tmp_path), "reassoc").split() == ["12.0", "0", place]
    assert recent.exists()
    assert len(unused) == 4 and not any(folder.exists() for folder in unused)


def test_kernels_run_where_nothing_is_writable(python, tmp_path):
    # A file in a folder's place stops even root.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "closed").touch()
    for home, folders in [(tmp_path / "closed", 0), (tmp_path / "open", 2)]:
        places = {"NUMBA_CACHE_DIR": "", "HOME": str(home), "XDG_CACHE_HOME": str(home)}
        assert python(write_modules(tmp_path), **places).split() == ["12.0", "0"]
        assert len(list(tmp_path.glob("**/cosmic-tomo-kernels/*"))) == folders


def test_a_first_run_gives_the_same_bits_as_a_later_one(python):
    assert python("-c", PATHS) == python("-c", PATHS)


def kernel_results():
    """Real kernels, which between them use every instruction of `lanes`."""
    random = np.random.default_rng(0)
    typical = np.log([1e12, 180, 30, 45, 0.1, 1e11, 1e11, 3, 1, 1, 1, 1])
    grid = GlobalGrid(45, 90, times=2)
    field = (typical + random.normal(0, 0.1, (*grid.shape, 12))).astype(np.float32)
    state = np.ascontiguousarray(np.moveaxis(field, 0, 2))
    latitude, longitude = random.uniform(-80, 80, (2, 3, 5))

    def model(parameters, _):
        density, derivatives = profile_sensitivity(parameters, np.linspace(100, 700, 5))
        return density.sum(axis=1), derivatives

    sums, jacobian = Stencil(grid, [0, 900, 3000], latitude, longitude).linearize(state, model)
    adjoint = np.zeros_like(state)
    jacobian.add_adjoint(np.ones(3), adjoint)
    return {
        "paths": path_matrix(np.geomspace(6430, 7170, 20)),
        "interpolated": grid.interpolate(field, 900, latitude, longitude),
        "sums": sums,
        "forward": jacobian.forward(state),
        "adjoint": adjoint,
    }


def test_kernels_give_the_same_numbers_in_plain_python(python, tmp_path):
    python("-c", PLAIN, tmp_path / "plain.npz", NUMBA_DISABLE_JIT="1")
    with np.load(tmp_path / "plain.npz") as plain:
        for name, values in kernel_results().items():
            np.testing.assert_allclose(plain[name], values, atol=1e-5 * np.abs(values).max(), err_msg=name)
