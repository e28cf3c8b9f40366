from dataclasses import dataclass, replace

import numpy as np
import pytest

from tests.arcs import DAY, LAYER, NMF2, Layer, context, only, quick_event, signal, time_at, true_occultation
from tomo_core.errors import NotRetrievable
from tomo_core.geometry.ellipsoid import angular_distance
from tomo_core.models.climatology import climatology
from tomo_core.models.vtec import VtecMap
from tomo_core.records.quality import Quality
from tomo_core.retrievals.abel import abel
from tomo_core.retrievals.bending import bending, bending_separability
from tomo_core.retrievals.case import Case
from tomo_core.simulation.occultation_files import format_ionphs
from tomo_core.simulation.signals import ideal_signal, with_gap, with_slip


@dataclass(frozen=True, eq=False)
class Separable:
    vtec: VtecMap

    def density(self, time, latitude, longitude, altitude):
        return (
            self.vtec.at(time, latitude, longitude) / 20 * LAYER.density(time, latitude, longitude, altitude)
        )


def test_the_exponential_topside_restores_what_neglecting_it_loses():
    occultation = only(format_ionphs(signal(layer=Layer(scale_height=135.0))))
    assert bending(Case(occultation, context(topside="none"))).f2.density < 0.96 * NMF2
    assert bending(Case(occultation, context(topside="exponential"))).f2.density == pytest.approx(
        NMF2, rel=0.01
    )


def test_the_climatological_topside_is_right_in_its_own_ionosphere():
    ionosphere = climatology(DAY, 100.0)
    occultation = only(format_ionphs(ideal_signal(ionosphere, quick_event(), 60.0)))
    exact = abel(Case(true_occultation(ionosphere), context())).density
    errors = {
        name: np.nanmean(np.abs(bending(Case(occultation, context(topside=name))).density - exact))
        for name in ("none", "climatology")
    }
    assert errors["climatology"] < errors["none"] / 10


def test_separability_removes_the_error_of_a_crest():
    peak = quick_event().track.at(300.0)
    latitude, longitude = np.arange(-87.5, 88, 2.5), np.arange(-180.0, 181, 5)
    distance = angular_distance(latitude[:, None], longitude, peak.latitude, peak.longitude)
    crest = 8 + 12 * np.exp(-0.5 * (distance / 10) ** 2)
    vtec = VtecMap(np.array([peak.time]), latitude, longitude, crest[None])
    occultation = only(format_ionphs(ideal_signal(Separable(vtec), quick_event(), 60.0)))
    guided = bending_separability(Case(occultation, context(vtec)))
    assert bending(Case(occultation, context(vtec))).f2.density < 0.9 * NMF2
    assert guided.f2.density == pytest.approx(NMF2, rel=0.02)
    assert guided.diagnostics["slab_thickness"] == pytest.approx(200, rel=0.03)


def test_the_flags_are_those_of_the_phases_not_of_the_row_s_tec():
    faulty = only(format_ionphs(with_gap(with_slip(signal(), time_at(600), 0, 2), time_at(300), 30)))
    row = replace(true_occultation(), quality=Quality.UNCALIBRATED_TEC, bending=faulty.bending)
    profile = bending(Case(row, context()))
    assert profile.quality == Quality.CYCLE_SLIP | Quality.DATA_GAP
    assert profile.f2.density == pytest.approx(NMF2, rel=0.02)


def test_there_is_no_answer_without_phases():
    with pytest.raises(NotRetrievable, match="ionPhs"):
        bending(Case(true_occultation(), context()))
