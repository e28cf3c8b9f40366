import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.arcs import NMF2, Layer, between, only, quick_event, signal, tec_error, time_at, with_noise
from tomo_core.day.reading import entry_of, read_batch, read_occultations
from tomo_core.level1.occultations import occultations_of
from tomo_core.options import Options
from tomo_core.records.arc import Arc
from tomo_core.records.quality import GOOD, Quality
from tomo_core.simulation.occultation_files import format_ionphs, format_podtec
from tomo_core.simulation.signals import Signal, with_gap, with_slip

# A quarter of its peak density is left at the orbit.
THICK = Layer(scale_height=135.0)


@pytest.mark.parametrize("write", [format_podtec, format_ionphs])
@pytest.mark.parametrize("setting", [True, False])
def test_the_far_side_removes_the_bias_and_all_above_the_orbit(write, setting):
    occultation = only(write(signal(setting, layer=THICK)))
    assert occultation.quality == GOOD
    assert np.abs(tec_error(occultation, THICK)).max() < 0.1
    expected = quick_event(setting).track.at(300.0)
    assert occultation.time == pytest.approx(expected.time, abs=0.1)
    assert occultation.track.at(300.0).longitude == pytest.approx(expected.longitude, abs=0.01)


@pytest.mark.parametrize("far_side_s", [-60.0, 0.0, 150.0])
def test_a_short_far_side_is_modelled_and_flagged(far_side_s):
    whole = signal(layer=THICK)
    file = format_podtec(between(whole, quick_event().top_time - far_side_s, np.inf))
    modelled, neglected = only(file), only(file, topside="none")
    assert modelled.quality == neglected.quality == Quality.MODELLED_TOPSIDE
    assert np.abs(tec_error(modelled, THICK)).max() < np.abs(tec_error(neglected, THICK)).max() / 3
    assert entry_of(modelled).look.f2.density == pytest.approx(NMF2, rel=0.015)


def test_the_climatology_scaled_to_the_data_beats_no_topside():
    file = format_podtec(signal(far_side_s=0.0, layer=THICK))
    errors = [np.abs(tec_error(only(file, topside=name), THICK)).max() for name in ("climatology", "none")]
    assert errors[0] < errors[1] / 2


@pytest.mark.parametrize("write", [format_podtec, format_ionphs])
@pytest.mark.parametrize("seconds_from_horizon", [-200, 200, 400])
def test_a_slip_on_either_side_is_mended_and_flagged(write, seconds_from_horizon):
    slipped = with_slip(with_noise(signal()), quick_event().top_time + seconds_from_horizon, 0, 1)
    occultation = only(write(slipped))
    assert occultation.quality == Quality.CYCLE_SLIP
    assert np.abs(tec_error(occultation)).max() < 0.3


def test_a_gap_over_the_peak_is_bridged_and_flagged():
    entry = entry_of(only(format_podtec(with_gap(with_noise(signal()), time_at(300), 35))))
    assert Quality.DATA_GAP in entry.look.quality
    assert Quality.CYCLE_SLIP not in entry.look.quality
    assert entry.look.f2.density == pytest.approx(NMF2, rel=0.02)


def test_phases_at_50_hz_with_a_slip_and_a_gap():
    coarse = signal()
    time = np.arange(coarse.time[0], coarse.time[-1], 0.02)
    dense = Signal(coarse.event, time, np.interp(time, coarse.time, coarse.tec), np.zeros((2, time.size)))
    dense = with_gap(with_slip(with_noise(dense), time_at(400) + 0.4, 1, 1), time_at(600), 5.3)
    occultation = only(format_ionphs(dense))
    assert occultation.quality == Quality.CYCLE_SLIP
    assert occultation.tec.size < 500
    assert np.abs(tec_error(occultation)).max() < 0.3


def test_an_arc_from_rising_to_setting_holds_two_occultations():
    event = quick_event()
    time = np.arange(event.bottom_time - 4500, event.bottom_time)
    positions = event.receiver.earth_fixed(time), event.transmitter.earth_fixed(time)
    arc = Arc(
        event.receiver.name, event.transmitter.name, "ionPhs", time, *positions, 0 * time, stamp=event.id
    )
    rising, setting = occultations_of(arc, "exponential")
    assert rising.track.time[0] < rising.track.time[-1] < setting.track.time[-1] < setting.track.time[0]
    assert rising.id != setting.id == event.id


def test_arcs_without_an_occultation_are_counted_not_rejected():
    spans = [(0, quick_event().top_time), (0, time_at(400)), (time_at(500), np.inf), (0, signal().time[0])]
    reading = read_batch([format_podtec(between(signal(), *span)) for span in spans], Options())
    assert (reading.entries, reading.rejected) == ([], [])
    assert reading.counts == {"found": 4, "arcs_without_occultation": 4}


@given(st.integers(0, 900), st.integers(0, 60), st.integers(0, 1000), st.integers(0, 400))
def test_any_piece_of_an_arc_gives_ordered_finite_rays_or_none(start, end, gap, gap_length):
    whole = with_noise(signal())
    piece = between(whole, whole.time[start], whole.time[-1 - end])
    holed = with_gap(piece, whole.time[gap], gap_length)
    for occultation in read_occultations(format_ionphs(holed if holed.time.size else piece), Options()):
        assert np.isfinite(occultation.tec).all()
        assert np.isfinite(occultation.bending.angle).all()
        for track in (occultation.track, occultation.bending.track):
            assert (np.diff(track.altitude, append=occultation.orbit_altitude) > 0).all()


def test_the_made_id_does_not_depend_on_where_the_arc_begins_or_ends():
    whole = signal()
    unstamped = only(format_podtec(between(whole, whole.time[400], time_at(50))))
    assert unstamped.id == only(format_podtec(whole)).id
