"""Simulated arcs: the TEC of whole straight rays, from the far side to the limb, with a receiver's faults."""

from dataclasses import dataclass, replace

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.models.ionosphere import Ionosphere
from tomo_core.models.refraction import CARRIERS, Carriers
from tomo_core.simulation.events import Event
from tomo_core.simulation.rays import content_above, content_below
from tomo_core.simulation.scene import Scene

PHASE_NOISE_M = 0.002
_SPEED_OF_LIGHT = 299_792_458.0
_FAR_SIDE_S, _SHORT_FAR_SIDE_S = 750.0, (0.0, 300.0)
_GAP_S = (10.0, 45.0)
_SHORT_SHARE, _GAP_SHARE, _SLIP_SHARE = 0.2, 0.1, 0.15
_CLOCK_DRIFT_M_S, _CLOCK_JITTER_M = 0.3, 0.05
# What is left of the code biases and the levelling, one sigma.
_ARC_BIAS_TECU = 2.0


@dataclass(frozen=True, eq=False)
class Signal:
    """An event's samples: UTC seconds, the true TECU, and the errors (carrier, sample) of the phases in m.

    `tec_bias` is the error, in TECU, that levelling leaves in the arc's absolute TEC.
    """

    event: Event
    time: Floats
    tec: Floats
    phase_errors: Floats
    tec_bias: float = 0.0

    @property
    def carriers(self) -> Carriers:
        return CARRIERS[self.event.transmitter.name[0]]


def ideal_signal(
    ionosphere: Ionosphere,
    event: Event,
    far_side_s: float = _FAR_SIDE_S,
    step_s: float = 1.0,
    is_fine: bool = False,
) -> Signal:
    far_end = event.top_time + np.copysign(far_side_s, event.top_time - event.bottom_time)
    time = np.arange(min(event.bottom_time, far_end), max(event.bottom_time, far_end) + step_s / 2, step_s)
    tec = content_below(ionosphere, event, time, is_fine) + content_above(ionosphere, event, time)
    return Signal(event, time, tec, np.zeros((2, time.size)))


def received_signal(scene: Scene, event: Event, step_s: float = 1.0) -> Signal:
    """With noise, ambiguities, clock drift and a bias; some have a short far side, a gap or a cycle slip."""
    random = scene.random(f"arc {event.id}")
    is_short, has_gap, has_slip = random.random(3) < (_SHORT_SHARE, _GAP_SHARE, _SLIP_SHARE)
    far_side_s = round(random.uniform(*_SHORT_FAR_SIDE_S)) if is_short else _FAR_SIDE_S
    signal = ideal_signal(scene.ionosphere, event, far_side_s, step_s, scene.scenario.is_fine)
    elapsed = signal.time - signal.time[0]
    clock = random.normal(0, _CLOCK_DRIFT_M_S) * elapsed
    clock += random.normal(0, _CLOCK_JITTER_M, elapsed.size).cumsum()
    errors = clock + random.uniform(-50, 50, (2, 1)) + random.normal(0, PHASE_NOISE_M, (2, elapsed.size))
    signal = replace(signal, phase_errors=errors, tec_bias=random.normal(0, _ARC_BIAS_TECU))
    slip_time, gap_time = event.top_time + random.random(2) * (event.bottom_time - event.top_time)
    if has_slip:
        signal = with_slip(signal, slip_time, int(random.integers(2)), int(random.choice([-3, -1, 1, 2])))
    return with_gap(signal, gap_time, random.uniform(*_GAP_S)) if has_gap else signal


def with_slip(signal: Signal, time: float, carrier: int, cycles: int) -> Signal:
    errors = signal.phase_errors.copy()
    errors[carrier, signal.time > time] += cycles * _SPEED_OF_LIGHT / signal.carriers[carrier]
    return replace(signal, phase_errors=errors)


def with_gap(signal: Signal, middle: float, seconds: float) -> Signal:
    kept = np.abs(signal.time - middle) > seconds / 2
    return replace(
        signal, time=signal.time[kept], tec=signal.tec[kept], phase_errors=signal.phase_errors[:, kept]
    )
