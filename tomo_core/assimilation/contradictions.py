"""Inputs that are too far from the day's occultations to be believed.

The test is the median factor between what was measured and what the occultations lead one to expect. A storm
passes it: the occultations see the storm too, and its phases cover only a part of the globe.
"""

from collections.abc import Callable

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.assimilation.observations import Observations

# The largest factor in density that is believed, against very many occultations. Few are a poorer witness:
# its logarithm grows by this much over the root of their number.
_FACTOR, _WEATHER = 1.8, 1.2
# For each kind: its name in words, and the power of that factor which its values are allowed. foF2 is the
# root of a density and the glow its square, and occultations say little of what lies above the orbit.
_KINDS = {
    "vtec": ("the VTEC map", 1.0),
    "ground_tec": ("the ground receivers' TEC", 1.0),
    "fof2": ("the ionosondes' foF2", 0.6),
    "hmf2": ("the ionosondes' hmF2", 0.6),
    "tip": ("TIP's counts", 2.0),
    "absolute_tec": ("the absolute TEC", 2.0),
}
# The climatology knows fluxes between these, in sfu.
_FLUXES = np.geomspace(65.0, 260.0, 5)


def contradiction(seen: Observations, expected: Floats, occultations: int) -> str | None:
    """What is wrong with this kind, in words; None if nothing is. `expected` comes from the occultations."""
    if seen.name not in _KINDS:
        return None
    words, power = _KINDS[seen.name]
    # In the smaller half, biases count for too much.
    larger = expected >= np.median(expected)
    ratios = _log_ratios(seen.values[larger], expected[larger])
    scatter, offset = np.median(np.abs(ratios)), np.median(ratios)
    if scatter <= power * _limit(occultations):
        return None
    if abs(offset) > scatter / 2:
        return f"{words}, with values {np.exp(offset):.2g} times what the occultations show"
    return f"{words}, with values off from what the occultations show by a factor of {np.exp(scatter):.2g}"


def better_flux(
    f107: float, rays: Floats, climatological: Callable[[float], Floats], occultations: int
) -> tuple[float, float] | None:
    """The flux in sfu that the `rays`' TEC asks for, and their ratio to the climatology's at `f107`.

    None if `f107` is not far off, or no flux is much better: the climatology has faults of its own.
    """

    def offset(flux: float) -> float:
        return float(np.median(_log_ratios(rays, climatological(flux))))

    limit = _limit(occultations)
    if abs(stated := offset(f107)) <= limit / 3:
        return None
    offsets = np.array([offset(flux) for flux in _FLUXES])
    order = np.argsort(offsets)
    fitted = round(float(np.interp(0, offsets[order], _FLUXES[order])))
    # The density levels off at high fluxes, so the flux may be far off where the TEC is not.
    is_far = max(abs(stated), abs(np.log(fitted / f107))) > limit
    is_better = abs(np.clip(0, offsets.min(), offsets.max())) < abs(stated) / 2
    return (fitted, float(np.exp(stated))) if is_far and is_better else None


def _limit(occultations: int) -> float:
    return float(np.log(_FACTOR) + _WEATHER / np.sqrt(occultations))


def _log_ratios(values: Floats, expected: Floats) -> Floats:
    return np.log(np.clip(values / np.maximum(expected, 1e-6), 1e-3, 1e3))
