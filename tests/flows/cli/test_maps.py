import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread
from typer.testing import CliRunner

from flows.cli import app
from tasks.store import Output
from tests.layers import NOON, KnownLayers, known_soundings
from tomo_core import CosmicTomoError, LayerModel
from tomo_core.products.profiles_dataset import profiles_dataset
from tomo_core.records.profile import Peak, Profile


@pytest.fixture
def out(tmp_path):
    """300 Abel profiles, the first 120 of which also have an `aided` one that is twice as dense."""

    def profile(sounding, factor):
        peak = Peak(factor * sounding.look.f2.density, sounding.look.f2.height)
        return Profile(
            factor * sounding.look.density, sounding.look.density, peak, Peak(), sounding.look.quality
        )

    soundings = known_soundings(300)
    rows = [{"abel": profile(each, 1)} for each in soundings]
    for row, sounding in zip(rows[:120], soundings, strict=False):
        row["aided"] = profile(sounding, 2)
    dataset = profiles_dataset([each.occultation for each in soundings], rows, ["abel", "aided"])
    Output(tmp_path).write("profiles", dataset)
    return tmp_path


def maps(out, *arguments):
    return CliRunner().invoke(app, ["maps", *arguments, "--out", str(out)], catch_exceptions=False)


def test_it_prefers_aided_and_says_what_it_used_and_missed(out):
    result = maps(out, "2008-03-19", "2008.080")
    assert "120 aided and 180 abel profiles, local-time mode" in result.stdout
    assert "1 of the 2 days, the first being 2008-03-19" in result.stderr
    layers = xr.open_zarr(out / "layers.zarr").sel(period="2008-03-19/2008-03-20")
    assert layers.retrieval.values == "aided, abel"
    picture = imread(out / "maps" / "2008-03-19_2008-03-20_local-time_12.png")
    assert np.mean(np.ptp(picture[..., :3], axis=-1) > 0.1) > 0.3  # Much of it is in colour.


def test_it_fits_the_retrieval_and_mode_asked_for(out):
    maps(out, "2008-03-20", "2008-03-20", "--retrieval", "aided", "--mode", "universal-time", "--hour", "6")
    layers = xr.open_zarr(out / "layers.zarr")
    assert layers.mode.values.tolist() == ["universal-time"]
    expected = 2 * KnownLayers().density(NOON, 40, 0, 300)
    assert LayerModel(layers).density(NOON, 40, 0, 300) == pytest.approx(expected, rel=0.15)
    assert (out / "maps" / "2008-03-20_2008-03-20_universal-time_06.png").exists()


@pytest.mark.parametrize(
    "arguments",
    [
        ("2008-04-01", "2008-04-02"),
        ("2008-03-20", "2008-03-20", "--quality", "peak"),  # no error bars
        ("2008-03-20", "2008-03-20", "--retrieval", "chapman"),
    ],
)
def test_without_profiles_it_says_so_and_writes_nothing(out, arguments):
    with pytest.raises(CosmicTomoError, match=r"holds no good .* profile from 2008"):
        maps(out, *arguments)
    assert not (out / "layers.zarr").exists()
