from dataclasses import replace

import numpy as np
import pytest

from tests.synthetic import LAYERED, Formula, occultation_through
from tomo_core.assimilation.analysis import Analysis
from tomo_core.day import models
from tomo_core.day.faults import TooManyFaults
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.plane_fit.error_scale import UNINFORMED_SCALE, ErrorScales, evidence_of
from tomo_core.plane_fit.plane import plane_of


def plane(amplitude, latitude):
    wavy = Formula(lambda lat, lon, h: LAYERED.function(lat, lon, h) * np.exp(amplitude * np.cos(lat / 3)))
    return plane_of(LimbScan(occultation_through(wavy, latitude, azimuth=0.0)), LAYERED)


def test_the_scale_follows_the_misfits_nearby_and_is_large_without_any():
    calm, rough = plane(0.02, 20.0), plane(0.4, -50.0)
    scales = ErrorScales.of([evidence_of(calm)] * 200 + [evidence_of(rough)] * 200)
    assert 2 * scales.around(calm) < scales.of_day < scales.around(rough)
    assert ErrorScales.of([]).around(calm) == pytest.approx(UNINFORMED_SCALE)
    assert ErrorScales.of([evidence_of(calm)]).around(calm) > UNINFORMED_SCALE / 2


def test_one_exception_costs_only_its_evidence_and_is_told_but_many_are_a_bug(monkeypatch, caplog):
    first = occultation_through()
    occultations = [replace(first, id=f"{first.id[:-1]}{number}") for number in range(1, 5)]

    def failing_for(names):
        return lambda scan, analysis: (
            scan.mistyped if scan.occultation.transmitter in names else plane_of(scan, analysis)
        )

    monkeypatch.setattr(models, "plane_of", failing_for({"G02"}))
    scales, faults = models.measure_error_scales(occultations, Analysis(LAYERED))
    assert (len(scales.places), faults) == (3, 1) and "G02" in caplog.text and "mistyped" in caplog.text
    monkeypatch.setattr(models, "plane_of", failing_for({"G02", "G03"}))
    with pytest.raises(TooManyFaults, match="error scale failed unexpectedly in 2 of 4"):
        models.measure_error_scales(occultations, Analysis(LAYERED))
