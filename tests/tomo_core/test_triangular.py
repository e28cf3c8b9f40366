import numpy as np
import pytest

from tomo_core import triangular

UPPER = np.array([[2.0, 1.0], [0.0, 4.0]])


def test_the_solutions_solve():
    assert triangular.inverse(UPPER) @ UPPER == pytest.approx(np.eye(2))
    assert triangular.inverse(UPPER.T, lower=True) @ UPPER.T == pytest.approx(np.eye(2))
    assert triangular.solve_upper(UPPER, np.array([4.0, 8.0])) == pytest.approx([1, 2])


@pytest.mark.parametrize(
    "call", [triangular.inverse, lambda matrix: triangular.solve_upper(matrix, np.ones(2))]
)
def test_a_singular_matrix_is_refused(call):
    with pytest.raises(np.linalg.LinAlgError):
        call(UPPER * [1, 0])
