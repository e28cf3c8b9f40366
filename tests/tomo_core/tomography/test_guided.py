from dataclasses import replace

import numpy as np
import pytest

from tests.tip import BACKGROUND, DIP_EQUATOR, SHAPE, Anomaly, night, sounding, tip_pass
from tomo_core.retrievals.case import Case
from tomo_core.retrievals.tomography import guided_fit, tomography
from tomo_core.tip.calibration import assimilated_variance
from tomo_core.tomography.guided import Glow

TRUTH = Anomaly()
OCCULTATION = sounding(TRUTH)
SAMPLES = tip_pass(TRUTH, OCCULTATION, neutralization=True, scattering=True)


def test_the_analysis_and_the_fit_share_each_photons_weight():
    case = Case(OCCULTATION, night(SAMPLES, TRUTH))
    first = guided_fit(case).glow
    dim = replace(first.tip.samples, counts=np.geomspace(20, 1e5, len(first.tip.samples)))
    alone, after = (
        Glow(
            replace(first.tip, samples=dim, background=0.0, is_assimilated=used),
            first.air,
            TRUTH,
            case.plane_fit,
        )
        for used in (False, True)
    )
    roughness = alone.variance - 1 / dim.counts
    in_analysis = assimilated_variance(1 / dim.counts, dim.exposure)
    assert 1 / (after.variance - roughness) + 1 / in_analysis == pytest.approx(dim.counts)


def test_a_wave_in_the_glow_reaches_the_slice_unless_it_is_smoothed_away():
    wave = 1 + 0.2 * np.cos(2 * np.pi * (SAMPLES.latitude - DIP_EQUATOR) / 16)
    wavy = replace(
        SAMPLES,
        counts=(SAMPLES.counts - BACKGROUND * SAMPLES.exposure) * wave + BACKGROUND * SAMPLES.exposure,
    )

    def ripple(smoothing):
        summary = tomography(Case(OCCULTATION, night(wavy, TRUTH, smoothing=smoothing))).summary
        return np.log(summary["nmf2"] / TRUTH.nmf2(summary["magnetic_latitude"]))[8:-8].std()

    assert ripple(0) > 0.04 and ripple(1e9) < ripple(0) / 3


def test_the_stored_chapman_layer_is_that_of_the_profile():
    summary = tomography(Case(OCCULTATION, night(SAMPLES, TRUTH))).summary
    assert [summary["peak_height"], summary["scale_height"]] == pytest.approx(SHAPE[:2], abs=2)
    assert 0 < summary["scale_height_uncertainty"] < 10 and abs(summary["tec_bias"]) < 0.3
