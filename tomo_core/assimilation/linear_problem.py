"""One Gauss-Newton step of the analysis, solved by conjugate gradients without forming a matrix."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.assimilation.covariance import BackgroundErrors
from tomo_core.assimilation.observations import Linearized
from tomo_core.assimilation.preconditioner import Preconditioner

# Conjugate gradients stop once the residual has fallen by this factor.
_TOLERANCE = 1e-3


def split_control(control: Floats, errors: BackgroundErrors, nuisances: Sequence[int]) -> list[Floats]:
    """The state's part, and then each kind's own unknowns."""
    return np.split(control, errors.size + np.cumsum([0, *nuisances[:-1]]))


@dataclass(frozen=True)
class LinearProblem:
    """Minimizes |v|^2 + |d - G v|^2 with G = W H U, where W holds the square roots of `weights`.

    Data d are those of all kinds end to end.
    """

    errors: BackgroundErrors
    linear: Sequence[Linearized]
    nuisances: Sequence[int]
    weights: Floats
    preconditioner: Preconditioner

    @property
    def size(self) -> int:
        return self.errors.size + sum(self.nuisances)

    @property
    def misfit(self) -> Floats:
        return np.sqrt(self.weights) * np.concatenate([each.misfit for each in self.linear])

    def by_kind(self, data: Floats) -> list[Floats]:
        return np.split(data, np.cumsum([each.misfit.size for each in self.linear])[:-1])

    def forward(self, control: Floats) -> Floats:
        state, *own = split_control(control, self.errors, self.nuisances)
        change = self.errors.field(state)
        values = [each.forward(change, nuisance) for each, nuisance in zip(self.linear, own, strict=True)]
        return np.sqrt(self.weights) * np.concatenate(values)

    def adjoint(self, data: Floats) -> Floats:
        field = np.zeros(self.errors.shape, np.float32)
        values = self.by_kind(np.sqrt(self.weights) * data)
        own = [each.add_adjoint(value, field) for each, value in zip(self.linear, values, strict=True)]
        return np.concatenate([self.errors.control(field), *own], dtype=np.float32)

    def step(
        self, residual: Floats, control: Floats, iterations: int, earlier: Sequence[Floats] = ()
    ) -> Floats:
        """The change of `control`, at which d - G v is `residual`, toward the minimum.

        It is mixed with the `earlier` changes at their best: they hold the slowest directions, which
        conjugate gradients forget at each new start.
        """
        from scipy.sparse.linalg import LinearOperator, cg

        size = (self.size, self.size)
        matrix = LinearOperator(size, lambda v: v + self.adjoint(self.forward(v)), dtype=np.float32)
        preconditioner = LinearOperator(size, self.preconditioner, dtype=np.float32)
        descent = self.adjoint(residual) - control
        change = np.asarray(cg(matrix, descent, rtol=_TOLERANCE, maxiter=iterations, M=preconditioner)[0])
        if not earlier:
            return change
        basis = np.array([change, *earlier], float)
        seen = np.array([self.forward(each) for each in (change, *earlier)])
        shares = np.linalg.lstsq(basis @ basis.T + seen @ seen.T, basis @ descent)[0]
        return np.asarray(shares @ basis, np.float32)
