"""A sum of alpha-Chapman layers, N exp((1 - z - exp(-z)) / 2) with z = (h - hm) / H, and its fit.

The F2 layer's top and bottom meet at one peak, and each has its own scale height.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Flags, Floats, Integers
from tomo_core.kernels.compiling import kernel
from tomo_core.kernels.lanes import (
    BLOCK,
    WIDTH,
    block_row,
    by_point,
    clip,
    exp,
    fill_block,
    padded,
    store,
    where_above,
    zeros,
)
from tomo_core.units import TECU_PER_DENSITY_KM

# A profile's parameters: N (m^-3), hm (km) and H (km) of each layer in turn, and then H of the F2 top.
LAYERS = ("f2", "f1_5", "f1", "e", "d")
F2, F1_5, F1, E, D = range(0, 15, 3)
DENSITY, HEIGHT, SCALE = range(3)
TOP_SCALE = 15
PARAMETERS = (
    *(f"{layer}_{name}" for layer in LAYERS for name in ("density", "height", "scale_height")),
    "f2_top_scale_height",
)
# The lowest, the usual and the highest value of each.
LOWEST, USUAL, HIGHEST = np.array(
    [
        *[(1e9, 5e11, 1e13), (170, 300, 560), (10, 40, 150)],
        *[(0, 0, 3e12), (205, 240, 300), (12, 22, 35)],
        *[(0, 0, 1e12), (145, 175, 205), (10, 20, 30)],
        *[(0, 0, 5e11), (95, 108, 125), (4, 9, 15)],
        *[(0, 0, 5e10), (72, 82, 90), (3, 5, 8)],
        (15, 60, 250),
    ]
).T.copy()
# A fit has one more unknown, which is not part of the ionosphere: see `_normal_equations`.
OFFSET = 16
_OFFSET_FULL_BELOW_KM = 130.0
_MAX_STEPS = 40
_CONVERGED = 0.05


def layer_density(parameters: Floats, altitude: ArrayLike) -> Floats:
    """The density of profiles with `parameters` (on the last axis) at `altitude`; the two broadcast."""
    table, rows, height, shape = by_point(parameters, altitude)
    return _densities(table, rows, height)[: rows.size].reshape(shape)


@kernel
def _densities(table: Floats, rows: Integers, altitude: Floats) -> Floats:
    density = np.empty(padded(rows.size), np.float32)
    block = np.zeros((table.shape[1] + 1, BLOCK), np.float32)
    for start in range(0, density.size, BLOCK):
        for point in range(0, fill_block(block, table, rows, altitude, start), WIDTH):
            height, total = block_row(block, table.shape[1], point), zeros(WIDTH)
            for layer in range(F2, TOP_SCALE, 3):
                rise, scale = (
                    height - block_row(block, layer + HEIGHT, point),
                    block_row(block, layer + SCALE, point),
                )
                if layer == F2:
                    scale = where_above(rise, 0, block_row(block, TOP_SCALE, point), scale)
                # Beyond these bounds the layer is nothing, and exp would leave the normal floats.
                z = clip(rise / scale, -4.5, 80)
                total += block_row(block, layer, point) * exp(0.5 * (1 - z - exp(0 - z)))
            store(density, start + point, total)
    return density


def layer_vtec(parameters: Floats) -> Floats:
    """The whole column in TECU: sqrt(2 pi e) N H for each layer, of which 68% lies above its peak."""
    above = math.erf(math.sqrt(0.5))
    density, scale = parameters[..., DENSITY:TOP_SCALE:3], parameters[..., SCALE:TOP_SCALE:3]
    wider_top = above * density[..., 0] * (parameters[..., TOP_SCALE] - scale[..., 0])
    return math.sqrt(2 * math.pi * math.e) * ((density * scale).sum(-1) + wider_top) * TECU_PER_DENSITY_KM


def summed_peak(parameters: Floats) -> tuple[Floats, Floats]:
    """NmF2 and hmF2 of the sum, whose peak the lower layers' tails strengthen and pull down."""
    altitude = parameters[..., F2 + HEIGHT, None] - np.arange(0, 31, 2, dtype=parameters.dtype)
    density = layer_density(parameters[..., None, :], altitude)
    return density.max(-1), np.take_along_axis(altitude, density.argmax(-1, keepdims=True), -1)[..., 0]


@kernel
def least_squares(levels: Floats, start: Floats, free: Flags, prior: Floats) -> tuple[Floats, float]:
    """Fit the `free` unknowns by Levenberg-Marquardt steps within bounds. Returns them all, and chi-square.

    Args:
        levels: rows of altitude, density and its error.
        prior: rows of each unknown's lowest, expected and highest value, and its expected departure.
    """
    columns = np.flatnonzero(free)
    values, damping = start, 0.01
    cost, gradient, curvature = _normal_equations(levels, values, columns, prior)
    for _ in range(_MAX_STEPS):
        trial = _step(values, columns, gradient, curvature, damping, prior)
        trial_cost, trial_gradient, trial_curvature = _normal_equations(levels, trial, columns, prior)
        gain = cost - trial_cost
        if gain > 0:
            values, cost, gradient, curvature = trial, trial_cost, trial_gradient, trial_curvature
        if abs(gain) < _CONVERGED:
            break
        damping *= 0.2 if gain > 0 else 10.0
    return values, cost


@kernel
def _step(
    values: Floats, columns: Integers, gradient: Floats, curvature: Floats, damping: float, prior: Floats
) -> Floats:
    """The next values. An unknown that presses against its bound is held there."""
    damped = curvature.copy()
    for row, column in enumerate(columns):
        held = values[column] <= prior[0, column] if gradient[row] < 0 else values[column] >= prior[2, column]
        damped[row, row] *= 1e9 if held else 1 + damping
    change = np.linalg.solve(damped, gradient)
    trial = values.copy()
    for row, column in enumerate(columns):
        trial[column] = min(max(values[column] + change[row], prior[0, column]), prior[2, column])
    return trial


@kernel
def _normal_equations(
    levels: Floats, values: Floats, columns: Integers, prior: Floats
) -> tuple[float, Floats, Floats]:
    """Chi-square, and J'r and J'J for the unknowns in `columns`.

    Horizontal gradients leave an inversion with a false density that grows downward from the peak. The
    offset takes it up, lest it be taken for a layer or hide one.
    """
    jacobian, residual = np.empty((columns.size, levels.shape[1])), np.empty(levels.shape[1])
    slopes = np.zeros(values.size)
    peak_height = prior[1, F2 + HEIGHT]
    for level in range(residual.size):
        altitude, weight = levels[0, level], 1 / levels[2, level]
        depth = min(max((peak_height - altitude) / (peak_height - _OFFSET_FULL_BELOW_KM), 0.0), 1.0)
        slopes[OFFSET] = depth * depth * (3 - 2 * depth)
        modelled = _with_slopes(values, altitude, slopes) + values[OFFSET] * slopes[OFFSET]
        residual[level] = (levels[1, level] - modelled) * weight
        for row in range(columns.size):
            jacobian[row, level] = slopes[columns[row]] * weight
    cost, gradient, curvature = np.sum(residual**2), jacobian @ residual, jacobian @ jacobian.T
    for row, column in enumerate(columns):
        departure = (prior[1, column] - values[column]) / prior[3, column]
        cost += departure**2
        gradient[row] += departure / prior[3, column]
        curvature[row, row] += 1 / prior[3, column] ** 2
    return cost, gradient, curvature


@kernel
def _with_slopes(values: Floats, altitude: float, slopes: Floats) -> float:
    """The density at one altitude. Its derivatives by the parameters go to `slopes`."""
    total = 0.0
    slopes[F2 + SCALE] = slopes[TOP_SCALE] = 0.0
    for layer in range(F2, TOP_SCALE, 3):
        scale = TOP_SCALE if layer == F2 and altitude > values[layer + HEIGHT] else layer + SCALE
        z = (altitude - values[layer + HEIGHT]) / values[scale]
        shape = by_height = 0.0
        if -4.5 < z < 25:
            decay = math.exp(-z)
            shape = math.exp(0.5 * (1 - z - decay))
            by_height = values[layer] * shape * (1 - decay) / (2 * values[scale])
        slopes[layer], slopes[layer + HEIGHT], slopes[scale] = shape, by_height, by_height * z
        total += values[layer] * shape
    return total
