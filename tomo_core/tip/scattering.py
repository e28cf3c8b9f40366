"""Resonant scattering of the 135.6 nm doublet by O, and absorption by O2 (Dymond et al. 2000, eqs. 3-8).

The atmosphere is a stack of uniform plane layers, and a scattered photon forgets its frequency.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expn

from tomo_core.arrays import Floats


@dataclass(frozen=True)
class Line:
    """A line's share of the emission, and the cross-sections in cm^2 of O (at line centre) and of O2."""

    share: float
    scattering: float
    absorption: float


DOUBLET = (Line(0.791, 2.499e-18, 7.6e-18), Line(0.209, 1.242e-18, 8.0e-18))
# From cm^2 times m^-3 times km to optical depth.
_TO_DEPTH = 0.1
_TOLERANCE = 1e-4
# Gauss-Hermite quadrature over one half of the Doppler profile exp(-x^2) / sqrt(pi).
_X, _WEIGHTS = (values[6:] for values in np.polynomial.hermite.hermgauss(12))
_PROFILE, _WEIGHTS = np.exp(-(_X**2)), 2 * _WEIGHTS / np.sqrt(np.pi)
# The exponential integral E2, tabulated by the root of the depth, in which it is smooth at zero.
_ROOT_DEPTH = np.linspace(0, 4, 1001)
_E2 = expn(2, _ROOT_DEPTH**2)


def layer_edges(top: float) -> Floats:
    """Heights in km, closest where O2 swallows the light."""
    return 85 + np.geomspace(10, top - 85, 50) - 10 * np.linspace(1, 0, 50)


def holstein_t(tau: Floats, t: Floats) -> Floats:
    """The chance that a photon crosses the scattering depth `tau` and the absorption depth `t` (eq. 8)."""
    return np.exp(-np.multiply.outer(tau, _PROFILE)) @ _WEIGHTS * np.exp(-t)


def holstein_h(tau: Floats, t: Floats) -> Floats:
    """Holstein's H (eq. 6) integrated over each layer: the chance that a photon from the middle of one layer
    (column) is next scattered in another (row). `tau` and `t` are the layers' own depths."""
    depth = np.multiply.outer(_PROFILE, tau) + t
    edges = np.pad(np.cumsum(depth, axis=1), ((0, 0), (1, 0)))
    offset = edges[:, :, None] - (edges[:, None, 1:] + edges[:, None, :-1]) / 2
    stopped_below = (1 + np.sign(offset) * (1 - np.interp(np.sqrt(np.abs(offset)), _ROOT_DEPTH, _E2))) / 2
    albedo = 1 - np.divide(t, depth, out=np.zeros_like(depth), where=depth > 0)
    return np.einsum("x,xi,xij->ij", _WEIGHTS, albedo, np.diff(stopped_below, axis=1))


def nadir_yield(edges: Floats, o: Floats, o2: Floats) -> Floats:
    """The radiance seen from the top edge for each rayleigh that a layer emits; 1 in a thin atmosphere.

    `o` and `o2` are the layers' densities in m^-3. Radiance is linear in the emission, so the lambda
    iteration of eq. 3 runs on its adjoint, once for all the trial ionospheres of a fit.
    """
    result = np.zeros(o.size)
    for line in DOUBLET:
        tau, t = (_TO_DEPTH * np.diff(edges) * each for each in (line.scattering * o, line.absorption * o2))
        direct = holstein_t(_depth_above(tau), _depth_above(t))
        result += line.share * _lambda_iteration(direct, holstein_h(tau, t).T)
    return result


def _depth_above(depth: Floats) -> Floats:
    return np.cumsum(depth[::-1])[::-1] - depth / 2


def _lambda_iteration(source: Floats, scattering: Floats) -> Floats:
    """Add one order of scattering after another. Every photon is lost in the end, so the sum converges."""
    total, order = source.copy(), source
    while order.max() > _TOLERANCE * total.max():
        order = scattering @ order
        total += order
    return total
