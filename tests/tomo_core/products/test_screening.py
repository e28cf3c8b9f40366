import numpy as np
import pytest

import tomo_core
from tests.stored import graded_profiles
from tomo_core.products.screening import PRESETS, passes
from tomo_core.records.quality import Quality


@pytest.mark.parametrize(("name", "kept"), [("peak", [1, 2, 5]), ("topside", [1]), ("e_region", [1, 2, 4])])
def test_a_preset_gives_the_loaded_rows_that_pass(name, kept):
    chosen = tomo_core.screened(graded_profiles().chunk(occultation=2), name)
    assert chosen.hall_conductance.data.tolist() == kept and not chosen.chunks
    assert chosen.retrieval.item() == "aided" and chosen.quality_control.startswith(f"{name}: none of")
    assert tomo_core.screened(chosen, name).identical(chosen)


def test_the_conductances_pass_only_with_aided():
    chosen = tomo_core.screened(graded_profiles(), "peak", "abel")
    np.testing.assert_array_equal(chosen.hall_conductance, [2, np.nan, np.nan, 5])


@pytest.mark.parametrize("name", PRESETS)
def test_no_preset_selects_by_the_sign_of_the_density(name):
    profiles = graded_profiles()
    negative = profiles.quality | int(Quality.NEGATIVE_E_REGION | Quality.NEGATIVE_F_REGION)
    assert passes(profiles.assign(quality=negative), name).equals(passes(profiles, name))


def test_a_profile_without_the_layer_fails():
    profiles = graded_profiles()
    profiles.nmf2[0], profiles.electron_density_uncertainty[1, :, :22] = np.nan, np.nan
    assert not passes(profiles, "peak")[0].any() and not passes(profiles, "e_region")[1].any()


def test_one_occultation_is_a_row_or_none():
    profiles = graded_profiles()
    sizes = [tomo_core.screened(profiles.isel(occultation=row), "peak").occultation.size for row in (0, 2)]
    assert sizes == [1, 0]


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (lambda rows: rows, ("best",), "choose from peak, topside, e_region"),
        (lambda rows: rows.sel(retrieval="abel"), ("peak",), "only abel"),
        (lambda rows: rows[["nmf2", "quality"]], ("peak",), "needs the profiles' hmf2_uncertainty"),
        (lambda rows: rows.sel(altitude=300), ("e_region",), "from 100 to 130 km"),
        (lambda rows: rows.sel(altitude=slice(120, 300)), ("e_region",), "from 100 to 130 km"),
        (lambda rows: "output/profiles.zarr", ("peak",), "open_zarr"),
    ],
)
def test_what_cannot_be_screened_is_explained(change, arguments, message):
    with pytest.raises(tomo_core.InputError, match=message):
        tomo_core.screened(change(graded_profiles()), *arguments)
