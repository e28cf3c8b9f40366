"""A rough inverse of I + G'G, which lets conjugate gradients converge in tens of iterations.

Two things make the problem stiff: broad modes are far better observed than narrow ones, and the data see only
some combinations of the profile's parameters. So each pattern's block is taken as a size for each mode times
one matrix between the parameters. Both come from G' applied to a few random vectors.
"""

from collections.abc import Callable, Sequence

import numpy as np

from tomo_core.arrays import Floats

# The full inverse would also slow the sharing of a broad signal between the patterns, which all hold it.
_POWER = 0.75


class Preconditioner:
    """`parts` gives views of a control vector, with the parameters on their last axis."""

    def __init__(self, probes: Sequence[Floats], parts: Callable[[Floats], list[Floats]]) -> None:
        self._parts = parts
        self._blocks = [_block(np.array(each)) for each in zip(*map(parts, probes), strict=True)]

    def __call__(self, vector: Floats) -> Floats:
        parts = zip(self._parts(vector), self._blocks, strict=True)
        return np.concatenate(
            [((part.reshape(scale.shape) @ axes * scale) @ axes.T).ravel() for part, (axes, scale) in parts]
        )


def _block(probes: Floats) -> tuple[Floats, Floats]:
    """The parameters' principal axes, and the factor (mode, axis)."""
    probes = probes.reshape(len(probes), -1, probes.shape[-1])
    size = np.square(probes).sum(axis=2).mean(axis=0)[:, None]
    rows = (probes / np.sqrt(1 + size)).reshape(-1, probes.shape[2])
    variances, axes = np.linalg.eigh(rows.T @ rows)
    shares = np.maximum(variances, 0) / max(variances.sum(), 1e-30)
    return axes, (1 + size * shares) ** -_POWER
