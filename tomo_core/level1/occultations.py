"""From an arc to its occultations."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.level1.bending_angles import bending_of, bending_term
from tomo_core.level1.far_side import calibrated_by_far_side
from tomo_core.level1.passages import Passage, find_passages
from tomo_core.level1.repair import with_gaps_bridged, without_slips
from tomo_core.level1.topside import fit_exponential
from tomo_core.options import Topside
from tomo_core.records.arc import STEP_S, Arc
from tomo_core.records.occultation import Occultation, occultation_id
from tomo_core.records.profile import ALTITUDE
from tomo_core.records.quality import GOOD, Quality


def occultations_of(arc: Arc, topside: Topside) -> list[Occultation]:
    """In order of time; many arcs have none."""
    arc, slip_times = _mended(arc)
    found = [with_gaps_bridged(_occultation(passage, slip_times, topside)) for passage in find_passages(arc)]
    if not (found and arc.stamp):
        return found
    stamped = datetime.strptime(arc.stamp[5:19], "%Y.%j.%H.%M").replace(tzinfo=UTC).timestamp()
    nearest = min(found, key=lambda each: abs(each.time - stamped))
    return [replace(each, id=arc.stamp) if each is nearest else each for each in found]


def _mended(arc: Arc) -> tuple[Arc, Floats]:
    """At 1 Hz or less and without slips. Averaging would smear a slip, so dense arcs are mended first too."""
    dense_slips: Floats = np.empty(0)
    if arc.is_dense:
        tec, dense_slips = without_slips(arc.time, arc.tec, arc.in_e_region, STEP_S / 2)
        arc = replace(arc, tec=tec).averaged()
    tec, slips = without_slips(arc.time, arc.tec, arc.in_e_region)
    return replace(arc, tec=tec), np.append(dense_slips, slips)


def _occultation(passage: Passage, slip_times: Floats, topside: Topside) -> Occultation:
    arc, track, fitted = passage.arc, passage.track, fit_exponential(passage)
    tec, share = calibrated_by_far_side(passage, fitted, topside)
    if arc.phases and arc.phases.straighten:
        tec = tec - bending_term(passage, fitted, arc.phases)
    used = arc.time[passage.half_chord <= passage.half_chord[passage.rays[0]]]
    # CDAAC's stamps lie within two minutes of the lowest ray, and all products of an arc share this time.
    bottom_time = float(np.interp(ALTITUDE[0], track.altitude, track.time))
    return Occultation(
        occultation_id(arc.satellite, bottom_time, arc.transmitter),
        track,
        tec,
        passage.orbit_altitude,
        arc.product,
        _slip_flag(slip_times, used) | (Quality.MODELLED_TOPSIDE if share < 1 else GOOD),
        share,
        bending_of(passage, fitted, arc.phases, _slip_flag(slip_times, track.time)) if arc.phases else None,
    )


def _slip_flag(slip_times: Floats, time: Floats) -> Quality:
    return Quality.CYCLE_SLIP if ((slip_times > time.min()) & (slip_times < time.max())).any() else GOOD
