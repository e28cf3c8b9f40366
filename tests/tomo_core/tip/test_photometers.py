from contextlib import suppress
from dataclasses import replace
from datetime import date
from types import MappingProxyType

import numpy as np
import pytest
import xarray as xr

import tomo_core
from tests.synthetic import DAY, context
from tests.tip import Anomaly, sounding, tip_pass
from tomo_core.day.ancillary import read_ancillary
from tomo_core.day.assembly import assemble
from tomo_core.day.models import Fitted, with_models
from tomo_core.day.reading import Reading, entry_of
from tomo_core.day.retrieving import retrieve_batch
from tomo_core.errors import NotRetrievable
from tomo_core.formats.files import InputFile, Kind
from tomo_core.options import Options
from tomo_core.plane_fit.error_scale import ErrorScales
from tomo_core.products.sensitivity_dataset import sensitivity_dataset
from tomo_core.products.tomography_dataset import tomography_dataset
from tomo_core.retrievals.case import Case
from tomo_core.retrievals.tomography import tomography
from tomo_core.simulation.events import find_events
from tomo_core.simulation.occultation_files import observe
from tomo_core.simulation.scenario import Scenario
from tomo_core.simulation.scene import Scene
from tomo_core.simulation.tip_writer import format_tip, tip_files, true_sensitivity
from tomo_core.tip.photometers import read_tip_day

pytestmark = pytest.mark.slow

OPTIONS = Options(retrievals=["tomography"])


def process(occultations, files, options=OPTIONS, batch=1000):
    ancillary = read_ancillary({Kind.TIP: files}, DAY, options)
    starts = range(0, len(occultations), batch)
    batches = [retrieve_batch(occultations[at : at + batch], ancillary.context) for at in starts]
    return assemble(
        Reading([entry_of(each) for each in occultations]), ancillary, ancillary.context, {}, batches
    )


class Guide(Anomaly):
    statistics = left_out = MappingProxyType({})
    flux = None
    error_scales = ErrorScales()


def calibrated(day):
    """A simulated day of one satellite, guided by an ionosphere that errs in density and height."""
    events = [each for each in find_events(day) if each.receiver.name == "C002"][::8]
    scene = Scene(day, 0, Anomaly(1.5, lift=50, fade=3), events, Scenario(f107=70 + 17.5 * (day.year - 2006)))
    known = read_ancillary({Kind.TIP: tip_files(scene)}, day, Options(f107=scene.f107)).context
    guided, fits = with_models(known, {"analysis": Fitted(Guide(1.2, eastward=0.001, lift=35, fade=3))}), {}
    for occultation in (observe(scene, each) for each in events):
        with suppress(NotRetrievable):
            fits[occultation] = tomography(Case(occultation, guided))
    rows = tomography_dataset(list(fits), list(fits.values()))
    return sensitivity_dataset(rows, day, ["C002"], guided.tip.calibrations, guided.options)


@pytest.fixture(scope="module")
def event():
    occultation = sounding(Anomaly())
    return occultation, tip_pass(Anomaly(), occultation, seed=7)


def test_a_decaying_sensitivity_is_recovered_while_the_solar_flux_doubles():
    days = [date(2010, 9, 15), date(2006, 9, 15), date(2008, 9, 15)]
    series = xr.concat([calibrated(day) for day in days], "day").sel(satellite="C002")
    truth = [true_sensitivity("C002", day) for day in days]
    trend = tomo_core.sensitivity_trend(series)
    np.testing.assert_allclose(series.sensitivity, truth, rtol=0.05)
    assert abs(trend.decay_rate - 0.1) < trend.decay_rate_uncertainty < 0.025
    assert trend.slope.item() == pytest.approx((truth[0] - truth[1]) / 4, rel=0.15)
    assert (series.sensitivity_systematic_uncertainty > 2 * series.sensitivity_uncertainty).all()
    assert trend.slope < -4 * trend.slope_uncertainty


def test_batches_make_no_difference_and_every_occultation_has_a_row(event):
    occultation, samples = event
    occultations = [replace(occultation, id=f"C00{n // 6 + 1}.2006.258.12.00.G0{n}") for n in range(7)]
    options = Options(retrievals=["tomography"], tomography={"algorithm": "dymond2009"})
    files = [format_tip("C001", DAY, samples[::3])]
    whole, parts = (process(occultations, files, options, batch=size) for size in (7, 3))
    for name in ("tomography", "tip_sensitivity"):
        xr.testing.assert_identical(whole.datasets[name], parts.datasets[name])
    assert whole.unanswered == {"tomography": {"no TIP data from this satellite": 1}}
    assert whole.datasets["tomography"].reason.values[-1] == "no TIP data from this satellite"
    assert whole.datasets["tip_sensitivity"]["count"].item() == 6


@pytest.mark.parametrize(
    ("files", "cause"),
    [([], "none were given"), ([InputFile("tipLv1_C001.2006.258.nc", b"CDF\x01")], "damaged")],
)
def test_a_day_without_tip_data_runs_without_it(event, files, cause):
    result = process([event[0]], files)
    assert set(result.datasets) == {"profiles"}
    assert result.skipped["tomography"].startswith("no TIP data") and cause in result.skipped["tomography"]
    assert len(result.rejected) == len(files)


def test_parts_are_joined_the_newest_version_wins_and_other_days_are_refused(event):
    samples = event[1]

    def named(name, part):
        return replace(format_tip("C001", DAY, part), name=f"tipLv1_C001.2006.{name}_nc")

    files = [
        named("258.01_2013.3520", replace(samples, counts=samples.counts + 5)),
        named("258.01_2021.0390", samples[:500]),
        named("258.02_2021.0390", samples[450:900]),
        named("259.01_2021.0390", replace(samples, time=samples.time + 86400)),
    ]
    tip, rejected = read_tip_day(files, DAY, context().indices, OPTIONS)
    np.testing.assert_array_equal(tip.satellites["C001"].samples.counts, samples.counts[:900])
    assert [each.reason for each in rejected] == ["its samples are of 2006-09-16, not 2006-09-15"]
