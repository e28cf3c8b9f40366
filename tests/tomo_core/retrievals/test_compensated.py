from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from tests.layers import DAY, NOON, KnownLayers, known_soundings, occultation_through
from tomo_core.day.models import MODELS, fit_model, model_input, wanted_models, with_models
from tomo_core.day.reading import entry_of
from tomo_core.day.retrieving import retrieve_batch
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.inversion.shells import shells_of
from tomo_core.layer_model.chapman_sum import USUAL, layer_density
from tomo_core.models.indices import SolarIndices
from tomo_core.options import Options
from tomo_core.records.profile import ALTITUDE
from tomo_core.records.quality import Quality
from tomo_core.retrievals.case import DayContext
from tomo_core.retrievals.compensated import compensated_density
from tomo_core.retrievals.table import skipped

CONTEXT = DayContext(DAY, SolarIndices(70, 70, 4, "a test"), Options(retrievals="compensated"))


def with_layers(soundings):
    return with_models(CONTEXT, {"layers": fit_model("layers", model_input("layers", soundings), CONTEXT)})


def test_a_perfect_model_removes_the_error_of_spherical_symmetry():
    occultation = occultation_through(KnownLayers(), 8, 30)
    truth = KnownLayers().density(NOON, 8, 30, ALTITUDE)
    density, ratio = compensated_density(LimbScan(occultation), KnownLayers())
    assert np.nanmax(np.abs(shells_of(occultation).abel_density - truth)) > 0.1 * truth.max()
    assert np.nanmax(np.abs(density - truth)) < 0.01 * truth.max()
    assert ratio == pytest.approx(1, abs=0.01)


def test_a_model_without_gradients_changes_nothing():
    level = SimpleNamespace(
        density=lambda time, latitude, longitude, altitude: layer_density(USUAL, altitude)
    )
    occultation = occultation_through(KnownLayers(), 0, 30)
    # The ellipsoid's flattening is the only gradient that is left.
    assert compensated_density(LimbScan(occultation), level)[0] == pytest.approx(
        shells_of(occultation).abel_density, abs=5e9, nan_ok=True
    )


def test_the_days_own_model_improves_on_abel():
    soundings = known_soundings(300)
    context = with_layers(soundings)
    profiles = retrieve_batch([each.occultation for each in soundings[:40]], context).datasets["profiles"]
    places = [
        (each.occultation.time, *(profiles[name].values[row] for name in ("latitude", "longitude")))
        for row, each in enumerate(soundings[:40])
    ]
    truth = np.array([KnownLayers().density(*place, ALTITUDE) for place in places])
    abel, compensated = np.sqrt(np.nanmean((profiles.electron_density.values - truth[:, None]) ** 2, (0, 2)))
    assert compensated < 0.5 * abel
    assert profiles.tec_ratio.sel(retrieval="compensated").median() == pytest.approx(1, abs=0.05)
    assert MODELS["layers"].dataset(context.layers).period.values.tolist() == ["2008-03-20"]


def test_it_is_skipped_when_too_few_profiles_are_good():
    soundings = known_soundings(300)
    flagged = [entry_of(replace(each.occultation, quality=Quality.IRREGULAR)) for each in soundings[3:]]
    reason = skipped(with_layers(soundings[:3] + flagged))["compensated"]
    assert reason == "the layer model needs 100 good profiles, and got 3"


def test_the_model_is_fitted_only_when_it_is_needed():
    assert "layers" in wanted_models(Options())
    assert "layers" not in wanted_models(Options(retrievals="aided"))
