"""The error that the physics of the glow puts into a sensitivity. No number of passes or days shrinks it."""

import numpy as np

from tomo_core.models.ionosphere import Ionosphere
from tomo_core.options import TomographyOptions
from tomo_core.records.tip_samples import TipSamples
from tomo_core.tip.columns import NightAir, nadir_radiance
from tomo_core.tip.glow import RECOMBINATION_135_NM, RECOMBINATION_TEMPERATURE_K

# Judged, not measured. The relative error of the rate of recombination at a known temperature; and that of
# each other process's share of the glow, from its coefficients, from MSIS's oxygen and from plane layers.
_RATE_ERROR = 0.1
_PROCESS_ERRORS = {"neutralization": 0.5, "scattering": 0.3}
# Between these heights oxygen is isothermal, and its scale height in km times m g / k is its temperature.
_ISOTHERMAL_KM, _KELVIN_PER_KM = (340.0, 450.0), 16.7
# At night the electrons at the peak are little warmer than the air.
_ELECTRON_WARMTH = 1.2


def systematic_error(
    bins: TipSamples, ionosphere: Ionosphere, air: NightAir, options: TomographyOptions
) -> float:
    """As a share of a sensitivity that was found from these `bins` with the physics of `options`.

    The root sum of squares of: the rate of recombination; its departure from the assumed one at the night's
    temperature; and for neutralization and scattering, a part of their glow, or all of it if left out.
    """

    def glow(**changes: bool) -> float:
        physics = options.model_copy(update=changes)
        return float(nadir_radiance(ionosphere, *bins.place, air, physics).sum())

    modelled = {"neutralization": options.with_neutralization, "scattering": options.with_scattering}
    assumed = glow()
    processes = [
        (glow(**{name: not modelled[name]}) / assumed - 1) * (error if modelled[name] else 1)
        for name, error in _PROCESS_ERRORS.items()
    ]
    rate = RECOMBINATION_135_NM * np.sqrt(RECOMBINATION_TEMPERATURE_K / _electron_temperature(bins, air))
    return float(np.linalg.norm([_RATE_ERROR, rate / options.recombination_rate - 1, *processes]))


def _electron_temperature(bins: TipSamples, air: NightAir) -> float:
    """In K, where the glow is bright."""
    low, high = (air.oxygen.density(*bins.place[:3], altitude) for altitude in _ISOTHERMAL_KM)
    scale_height = np.ptp(_ISOTHERMAL_KM) / np.log(low / high)
    return _ELECTRON_WARMTH * _KELVIN_PER_KM * float(np.average(scale_height, weights=bins.rate))
