import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from tests.products import BARE, FULL, PARTIAL, RETRIEVALS, day_datasets
from tests.synthetic import Formula, chapman_layer, occultation_through
from tomo_core import InputError, plots
from tomo_core.plots import rows, style
from tomo_core.plots.radiance import calibrated_radiance, implied_radiance
from tomo_core.plots.world import repeated_in_longitude
from tomo_core.retrieval_names import RETRIEVAL_NAMES


@pytest.fixture(scope="module")
def day():
    return day_datasets()


def lines(axes):
    return {line.get_label(): line for line in axes.lines if not line.get_label().startswith("_")}


def test_the_namespace_is_lazy_and_complete():
    code = "import sys, tomo_core; assert tomo_core.plots.__all__ and 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
    assert [getattr(plots, name).__name__ for name in plots.__all__] == plots.__all__


def test_each_retrieval_has_a_colour_of_its_own():
    assert len({style.retrieval_colour(name) for name in RETRIEVAL_NAMES} - {style.INK}) == len(
        RETRIEVAL_NAMES
    )


def test_profiles_have_their_bands_and_differences(day):
    whole, change, low = plots.plot_profiles(day["profiles"], FULL).axes
    assert list(lines(whole)) == list(lines(low)) == RETRIEVALS
    assert np.nanmax(lines(whole)["aided"].get_xdata()) == pytest.approx(8, rel=0.01)
    assert whole.collections[1].get_paths()[0].vertices[:, 0].max() == pytest.approx(9, rel=0.01)
    assert np.nanmin(lines(change)["aided"].get_xdata()) == pytest.approx(-2, rel=0.01)
    assert all("m⁻³" in axes.get_xlabel() and "km" in axes.get_ylabel() for axes in (whole, change, low))


def test_missing_retrievals_are_left_out_and_flags_are_named(day):
    figure = plots.plot_profiles(day["profiles"], BARE)
    assert list(lines(figure.axes[0])) == ["abel"]
    assert "irregular, data_gap" in figure.legends[0].texts[0].get_text()
    assert "Needs abel and another" in figure.axes[1].texts[0].get_text()


def test_a_selection_down_to_one_profile_is_drawn(day):
    figure = plots.plot_profiles(day["profiles"].sel(occultation=PARTIAL, retrieval="aided"))
    assert list(lines(figure.axes[0])) == ["aided"] and PARTIAL in figure.get_suptitle()


def test_examples_are_distinct_and_sound_ones_come_first(day):
    chosen = rows.example_rows(day["profiles"], 6)
    assert sorted(chosen) == [0, 1, 2] and chosen[-1] == 2


def test_the_e_region_tec_is_that_of_the_e_layer_alone(day):
    geometry, both, difference, density, _ = plots.plot_e_region(day["profiles"], day["analysis"]).axes
    alone = occultation_through(Formula(lambda lat, lon, h: chapman_layer(h, 1e11, 110, 4)))
    tec, altitude = difference.lines[-1].get_data()
    assert tec == pytest.approx(np.interp(altitude, alone.track.altitude, alone.tec), abs=0.15)
    measured, f_region = (np.asarray(line.get_xdata()) for line in both.lines)
    assert measured[0] - f_region[0] == pytest.approx(tec[0], abs=1e-3)
    assert list(lines(density)) == ["abel", "e_region"]
    # The lowest ray runs along the equator and across the date line, to where it meets the orbit.
    reach = np.degrees(np.arccos((6378 + 60) / (6378 + 800)))
    assert geometry.lines[0].get_xdata()[[0, -1]] == pytest.approx([178 - reach, 178 + reach], abs=0.1)
    assert "12:00 UTC" in geometry.get_title("left")


def test_the_analysis_of_another_day_is_not_drawn_beneath_the_rays(day):
    later = day["analysis"].assign_coords(time=day["analysis"].time + np.timedelta64(1, "D"))
    assert plots.plot_e_region(day["profiles"], later, FULL).axes[0].get_title("left") == "(a) Geometry"


def test_the_tomography_figure_shows_data_fits_slice_and_profiles(day):
    tec, radiance, section, compared, _ = plots.plot_tomography(day["profiles"], day["tomography"]).axes
    assert [line.get_xdata()[0] for line in tec.lines] == [100, 101]
    assert [np.nanmax(line.get_ydata()) for line in radiance.lines] == [20, 22]
    assert section.get_xlim() == (-20, 20) and section.collections[0].zmax == pytest.approx(20)
    assert list(lines(compared)) == ["abel", "aided", "tomography"]


def test_a_chapman_layer_glows_as_its_closed_form(day):
    altitude = day["profiles"].altitude
    layer = altitude.copy(data=chapman_layer(altitude.values))
    # The integral of the density's square is e H NmF2^2, here in cm.
    assert implied_radiance(layer) == pytest.approx(7.5e-13 * np.e * 50e5 * 1e12 / 1e6, rel=1e-3)
    assert np.isnan(implied_radiance(layer * np.nan))
    drawn = lines(plots.plot_radiance(day["profiles"], day["tomography"]).axes[1])
    peaks = {name: np.nanmax(line.get_ydata()) for name, line in drawn.items()}
    assert peaks == pytest.approx({"TIP": 20, "abel": 10.2, "aided": 0.64 * 10.2}, rel=0.01)


def test_equal_counts_give_equal_radiance_whatever_each_fit_found():
    fits = xr.Dataset(
        {
            "satellite": ("occultation", ["C001"] * 3),
            "sensitivity": ("occultation", [250.0, 500, 1000]),
            "radiance": (("occultation", "sample"), [[4.0], [2], [1]]),
        }
    )
    assert calibrated_radiance(fits).tolist() == [[2], [2], [2]]


def test_coverage_tells_flagged_occultations_apart(day):
    world = lines(plots.plot_coverage(day["profiles"]).axes[0])
    assert {name: list(line.get_xdata().round(2)) for name, line in world.items()} == {
        "no flag: 2": [178, 40],
        "flagged: 1": [-60],
    }


def test_the_analysis_is_drawn_at_the_nearest_hour_even_with_a_map_missing(day):
    figure = plots.plot_analysis(day["analysis"].assign(hmf2=day["analysis"].hmf2 * np.nan), hour=20)
    assert "13:00 UTC" in figure.get_suptitle()
    assert figure.axes[2].collections[0].zmax == pytest.approx(33)
    assert "No values of hmF2" in figure.axes[1].texts[0].get_text()


def test_a_map_continues_across_the_date_line():
    field = xr.DataArray([1, 2, 3, 4], {"longitude": [-180, -90, 0, 90]})
    wrapped = repeated_in_longitude(field, 100, 260)
    assert (wrapped.longitude.values.tolist(), wrapped.values.tolist()) == ([90, 180, 270], [4, 1, 2])


def test_one_day_of_one_satellite_is_a_series(day):
    axes = plots.plot_sensitivity(day["tip_sensitivity"].squeeze()).axes[0]
    assert list(axes.lines[0].get_ydata()) == [500]


def two_days(analysis):
    return xr.concat([analysis, analysis.assign_coords(time=analysis.time + np.timedelta64(1, "D"))], "time")


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda d: plots.plot_profiles(d["profiles"], FULL[:-1]), f"no occultation .* closest ids: .*{FULL}"),
        (lambda d: plots.plot_profiles(d["analysis"]), "no dataset of profiles: it lacks occultation"),
        (lambda d: plots.plot_coverage(d["profiles"].isel(occultation=[])), "is empty"),
        (lambda d: plots.plot_profiles(d["profiles"].sel(retrieval=["aided"]), BARE), "No retrieval has"),
        (lambda d: plots.plot_e_region(d["profiles"], None, BARE), "has no e_region profile"),
        (lambda d: plots.plot_tomography(d["profiles"], d["tomography"], BARE), "no tomography: daylight"),
        (
            lambda d: plots.plot_tomography(d["profiles"], d["tomography"].drop_sel(occultation=FULL)),
            "daylight",
        ),
        (lambda d: plots.plot_radiance(d["profiles"].sel(occultation=BARE), d["tomography"]), "no radiance"),
        (lambda d: plots.plot_analysis(two_days(d["analysis"])), "holds 2 days"),
    ],
)
def test_what_cannot_be_drawn_is_explained(day, draw, message):
    with pytest.raises(InputError, match=message):
        draw(day)
