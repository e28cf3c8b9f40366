"""An approximate inverse of the cost's curvature, for the conjugate gradients.

The broadest modes are observed thousands of times better than the background knows them, and the patterns
overlap in them. If the data lay evenly in longitude, and all saw the parameters alike, the curvature between
two modes would be a product of three factors: in latitude, in time and between the parameters. That is
inverted, wave by wave, for the best observed modes. They are only brought down to about the curvature of a
single occultation, which no choice of modes can treat.
"""

from collections.abc import Sequence

import numpy as np

from tomo_core.arrays import Floats, Integers
from tomo_core.assimilation.correlations import Factors
from tomo_core.assimilation.covariance import BackgroundErrors
from tomo_core.assimilation.observations import Linearized
from tomo_core.models.parametric import COMPONENTS, Parameter

_MODES = 1500
# The level is so many times the largest curvature that is left untreated, and at least this, in units of the
# background's.
_LEVEL_FACTOR, _LEAST_LEVEL = 8.0, 150.0


class Preconditioner:
    """For observations that are `linear`, with these `weights` by kind."""

    def __init__(
        self, errors: BackgroundErrors, linear: Sequence[Linearized], weights: Sequence[Floats]
    ) -> None:
        self._errors = errors
        between, self._by_latitude, self._by_time = _information(errors, linear, weights)
        sizes, self._axes = zip(
            *(np.linalg.eigh(each @ between @ each.T) for each in errors.mixing), strict=True
        )
        curvatures = [
            self._spread(each)[..., None] * size for each, size in zip(errors.factors, sizes, strict=True)
        ]
        least = max(np.sort(np.concatenate(curvatures, axis=None))[-_MODES:][0], 1.0)
        level = max(_LEVEL_FACTOR * least, _LEAST_LEVEL)
        chosen = [each > least for each in curvatures]
        self._blocks = [self._block(wave, chosen, between / level) for wave in range(max(map(len, chosen)))]
        own = [
            weight @ each.by_nuisance**2
            for each, weight in zip(linear, weights, strict=True)
            if each.by_nuisance is not None
        ]
        self._of_nuisances = (1 / (1 + np.concatenate([[], *own]) / level)).astype(np.float32)

    def __call__(self, vector: Floats) -> Floats:
        state, own = np.split(vector, [self._errors.size])
        state = self._turned(state, self._axes)
        for indices, inverse in self._blocks:
            state[indices] = inverse @ state[indices]
        return np.append(self._turned(state, [each.T for each in self._axes]), own * self._of_nuisances)

    def _turned(self, control: Floats, axes: Sequence[Floats]) -> Floats:
        parts = zip(self._errors.parts(control), axes, strict=True)
        return np.concatenate([part.reshape(-1, len(turn)) @ turn for part, turn in parts], axis=None)

    def _in_time(self, factors: Factors) -> Floats:
        """(wave, mode, cosine or sine x hour), scaled so that products are means where the data are."""
        mean_square = np.full((len(factors.time), 2, 1, 1), 0.5)
        mean_square[0, :, 0, 0] = 1, 0
        scaled = (factors.time * np.sqrt(mean_square * self._by_time)).swapaxes(1, 2)
        return scaled.reshape(*scaled.shape[:2], -1)

    def _spread(self, factors: Factors) -> Floats:
        """Each mode's mean square where the data are: (wave, latitude mode, time mode)."""
        in_time = np.square(self._in_time(factors)).sum(axis=2)
        return np.asarray((self._by_latitude @ factors.latitude**2)[..., None] * in_time[:, None])

    def _block(self, wave: int, chosen: Sequence[np.ndarray], between: Floats) -> tuple[Integers, Floats]:
        """Where this wave's chosen modes stand in the control vector, and the inverse of their curvature."""
        errors, columns = self._errors, []
        places = errors.parts(np.arange(errors.size))
        for factors, mixing, axes, place, taken in zip(
            errors.factors, errors.mixing, self._axes, places, chosen, strict=True
        ):
            if wave < len(taken):
                row, moment, axis = np.nonzero(taken[wave])
                modes = (
                    factors.latitude[wave].T[row],
                    self._in_time(factors)[wave, moment],
                    (axes.T @ mixing)[axis],
                )
                columns.append((place[wave][taken[wave]], *modes))
        indices, latitude, time, parameters = map(np.concatenate, zip(*columns, strict=True))
        curvature = (latitude * self._by_latitude) @ latitude.T * (time @ time.T)
        curvature *= parameters @ between @ parameters.T
        return indices, np.linalg.inv(np.eye(indices.size) + curvature).astype(np.float32)


def _information(
    errors: BackgroundErrors, linear: Sequence[Linearized], weights: Sequence[Floats]
) -> tuple[Floats, Floats, Floats]:
    """The curvature between uniform changes of the parameters, and its shares by latitude and by time."""
    between, field = np.zeros((COMPONENTS, COMPONENTS), np.float32), np.zeros(errors.shape, np.float32)
    for each, weight in zip(linear, weights, strict=True):
        uniform = each.by_uniform_change()
        between += (uniform.T * weight) @ uniform
        each.add_adjoint(weight * uniform[:, Parameter.NMF2], field)
    coverage = np.abs(field[..., Parameter.NMF2]) + 1e-20
    coverage /= coverage.sum()
    return between, errors.by_magnetic_latitude(coverage.sum(axis=2)), coverage.sum(axis=(0, 1))
