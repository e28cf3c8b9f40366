from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
import xarray as xr

import tomo_core
from tasks.store import Output
from tests.layers import NOON, KnownLayers, known_maps, occultation_through
from tomo_core.layer_model import Mode
from tomo_core.models.ionosphere import vertical_tec
from tomo_core.products.layers_dataset import layers_dataset

RANGE = "2008-03-01/2008-03-31"


@pytest.fixture(scope="module")
def layers(tmp_path_factory):
    """A store with two periods that differ in mode and in their number of terms."""
    output = Output(tmp_path_factory.mktemp("out"))
    other = known_maps(Mode.UNIVERSAL_TIME)
    other = replace(other, period=RANGE, terms=other.terms[:300], coefficients=other.coefficients[:300])
    for maps in (known_maps(), other):
        output.write("layers", layers_dataset(maps))
    return xr.open_zarr(output.url_of("layers"))


@pytest.fixture(scope="module")
def model(layers):
    return tomo_core.LayerModel(layers.sel(period="2008-03-20"))


@pytest.mark.parametrize(
    "time", [NOON, np.datetime64("2008-03-20T12", "ns"), datetime(2008, 3, 20, 12), "2008-03-25T12:00"]
)
def test_a_stored_period_is_the_model_that_was_fitted(model, time):
    assert model.density(time, 10, 20, [110, 300]) == pytest.approx(
        known_maps().density(NOON, 10, 20, [110, 300])
    )


def test_vtec_is_that_of_the_known_ionosphere(model):
    place = (np.array([[-40], [0], [50]]), [-100, 30])
    assert model.vtec(NOON, *place) == pytest.approx(vertical_tec(KnownLayers(), NOON, *place), rel=0.04)


def test_the_tec_ratio_shows_how_much_denser_the_ionosphere_was(model):
    occultation = occultation_through(KnownLayers(), 15, 30)
    ratio = model.tec_ratio(replace(occultation, tec=1.3 * occultation.tec))
    assert ratio.sel(altitude=slice(100, 450)).values == pytest.approx(1.3, rel=0.05)


@pytest.mark.parametrize(("period", "hours_behind"), [("2008-03-20", 6), (RANGE, 0)])
def test_the_maps_keep_the_clock_of_their_mode(layers, period, hours_behind):
    at = layers.sel(period=period, hour=12, latitude=20, longitude=90)
    nmf2, hmf2, bottom, *_, top = KnownLayers().parameters(NOON - 3600 * hours_behind, 20, 90)
    stored = [float(at[name]) for name in ("fof2", "hmf2", "bottom_scale_height", "top_scale_height")]
    assert stored == pytest.approx([8.98e-6 * np.sqrt(nmf2), hmf2, bottom, top], rel=0.03)


def test_mistakes_are_named(layers, model):
    with pytest.raises(tomo_core.InputError, match=r"2 periods: choose one"):
        tomo_core.LayerModel(layers)
    with pytest.raises(tomo_core.InputError, match="lacks coefficient"):
        tomo_core.LayerModel(layers[["fof2"]])
    with pytest.raises(ValueError, match="latitudes"):
        model.vtec(NOON, 120, 20)
