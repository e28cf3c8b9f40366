from dataclasses import replace

import numpy as np
import pytest

from tests.synthetic import DAY, NOON, context
from tests.tomo_core.assimilation.checks import GRID, STATE, check_adjoint, check_derivatives
from tomo_core.assimilation.night_glow import night_glow
from tomo_core.geometry.timescales import HOUR_S
from tomo_core.models.parametric import Parameter, ParametricIonosphere
from tomo_core.options import TipOptions, TomographyOptions
from tomo_core.records.tip_samples import TipSamples
from tomo_core.tip.columns import nadir_radiance, night_air
from tomo_core.tip.photometers import TipDay
from tomo_core.tip.screening import screen

OPTIONS = TomographyOptions()
# Each photometer's sensitivity, and its background as a share of its darkest sky.
PHOTOMETERS = {"C001": (620.0, 0.3), "C002": (3.0, 0.3)}
NONE = np.empty(0)


def crested(state=STATE):
    state = state.copy()
    state[..., Parameter.NMF2] += np.cos(np.radians(12 * GRID.latitude))[:, None, None]
    return state


def tip_day(state, passes=3):
    """Passes from south to north at local midnight, without noise."""
    air, ionosphere = night_air(DAY, context().indices), ParametricIonosphere(GRID, np.moveaxis(state, 2, 0))
    hours, elapsed = (
        each.ravel() for each in np.meshgrid(range(passes), np.arange(0, 1000, 5.0), indexing="ij")
    )
    satellites = {}
    for shift, (name, (sensitivity, share)) in enumerate(PHOTOMETERS.items()):
        place = (
            NOON + HOUR_S * hours + elapsed,
            0.06 * elapsed - 30,
            170 - 15.0 * (hours + shift),
            800 + 0 * elapsed,
        )
        glow = sensitivity * nadir_radiance(ionosphere, *place, air, OPTIONS)
        counts = 5 * (glow + glow.min() * share / (1 - share))
        satellites[name] = screen(
            TipSamples(*place, counts, np.full(counts.size, 5.0)), TipOptions(moonlit="keep"), 4
        )
    return TipDay(satellites, air)


@pytest.fixture(scope="module")
def seen():
    return night_glow(tip_day(crested()), OPTIONS, GRID)


def test_the_adjoint(seen):
    check_adjoint(seen)


def test_the_derivatives_hold_how_the_photometers_unknowns_follow_the_state():
    check_derivatives(night_glow(tip_day(STATE), OPTIONS, GRID))


def test_the_true_state_fits_whatever_the_sensitivity_and_a_flat_one_does_not(seen):
    assert np.abs(seen.linearize(crested(), NONE).misfit).max() < 0.5
    assert seen.linearize(STATE, NONE).misfit.std() > 5


def test_the_counts_say_nothing_of_the_scale_of_the_density():
    physics = TomographyOptions(neutralization=False)
    linear = night_glow(tip_day(crested()), physics, GRID).linearize(crested(), NONE)
    densities = [Parameter.NMF2, Parameter.LEDGE, Parameter.NME, Parameter.PLASMASPHERE]
    everywhere = np.zeros_like(STATE) + np.isin(range(len(Parameter)), densities).astype(np.float32)
    in_the_north = everywhere * (GRID.latitude > 0)[:, None, None, None]
    assert np.abs(linear.forward(everywhere, NONE)).max() < 1e-3
    assert np.abs(linear.forward(in_the_north, NONE)).max() > 5


def test_screened_samples_and_photometers_with_too_few_stay_out(seen):
    day = tip_day(crested())
    first = day.satellites["C001"]
    spoilt = replace(day, satellites={**day.satellites, "C001": replace(first, verdict=first.verdict + 5)})
    np.testing.assert_array_equal(
        night_glow(spoilt, OPTIONS, GRID).values, seen.values[len(seen.photometers[0].bins) :]
    )
    assert night_glow(tip_day(crested(), passes=1), OPTIONS, GRID) is None
