"""Small triangular systems, straight from LAPACK: scipy's checks would take longer than the work."""

import numpy as np
from scipy.linalg.lapack import dtrtri, dtrtrs

from tomo_core.arrays import Floats


def inverse(matrix: Floats, lower: bool = False) -> Floats:
    return _checked(*dtrtri(matrix, lower=lower))


def solve_upper(matrix: Floats, right: Floats) -> Floats:
    return _checked(*dtrtrs(matrix, right))


def _checked(result: Floats, status: int) -> Floats:
    if status:
        raise np.linalg.LinAlgError("a triangular matrix is singular")
    return result
