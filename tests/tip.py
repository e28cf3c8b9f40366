"""Hand-made nights: an ionosphere, an occultation through it, and a TIP pass above it."""

from dataclasses import dataclass, replace

import numpy as np

from tests.synthetic import DAY, context, occultation_through
from tomo_core.assimilation.analysis import Analysis
from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.options import Options
from tomo_core.plane_fit.error_scale import ErrorScales
from tomo_core.records.tip_samples import TipSamples
from tomo_core.tip.columns import night_air
from tomo_core.tip.glow import emission
from tomo_core.tip.photometers import TipDay
from tomo_core.tip.screening import screen

# At the synthetic occultations' noon UTC it is 22:40 here, and the Moon has not risen.
LONGITUDE, DIP_EQUATOR = 160.0, 7.0
SENSITIVITY, BACKGROUND = 620.0, 25.0
SHAPE = (320.0, 48.0, 0.08, 5e-5)


def generalized_chapman(altitude, shape=SHAPE):
    peak, h0, h1, h2 = shape
    above = np.maximum(altitude - peak, 0)
    z = np.maximum((altitude - peak) / (h0 + h1 * above + h2 * above**2), -20)
    return np.exp(0.5 * (1 - z - np.exp(-z)))


@dataclass(frozen=True)
class Anomaly:
    """A layer of the paper's form with two crests. `eastward` is its growth with each degree of longitude,
    `lift` the km by which it stands higher over the equator, and `fade` its e-foldings toward the poles."""

    crests: float = 1.5
    eastward: float = 0.0
    lift: float = 0.0
    fade: float = 0.0

    def nmf2(self, magnetic):
        poleward = np.exp(-self.fade * np.sin(np.radians(magnetic)) ** 2)
        return (
            3e11
            * poleward
            * (1 + self.crests * sum(np.exp(-0.5 * ((magnetic - at) / 5) ** 2) for at in (-12, 12)))
        )

    def f2_layer(self, time, latitude, longitude):
        magnetic = magnetic_latitude(latitude, longitude, DAY.year).astype(float)
        growth = np.exp(self.eastward * (np.asarray(longitude) % 360 - LONGITUDE))
        return self.nmf2(magnetic) * growth, SHAPE[0] + self.lift * np.exp(-0.5 * (magnetic / 10) ** 2)

    def density(self, time, latitude, longitude, altitude):
        nmf2, hmf2 = self.f2_layer(time, latitude, longitude)
        # The paper's form would rise again far above the orbit, where the far side's rays go.
        ends = np.exp(-np.maximum(altitude - 850, 0) / 100)
        return ends * nmf2 * generalized_chapman(altitude - hmf2 + SHAPE[0])


def sounding(ionosphere, azimuth=0.0, longitude=LONGITUDE):
    return occultation_through(ionosphere, DIP_EQUATOR, longitude, azimuth)


def true_nmf2(ionosphere):
    return float(ionosphere.f2_layer(0.0, DIP_EQUATOR, LONGITUDE)[0])


def tip_pass(ionosphere, occultation, longitude=LONGITUDE, neutralization=False, scattering=False, seed=None):
    """Northward along a meridian; with photon noise if there is a `seed`."""
    elapsed = np.arange(-600, 600, 1.18)
    time, latitude = occultation.time + 300 + elapsed, DIP_EQUATOR + 0.06 * elapsed
    place = time[:, None], latitude[:, None], longitude, np.arange(102.5, 800, 5)
    air = night_air(DAY, context().indices)
    glow = emission(ionosphere.density(*place), air.oxygen.density(*place) if neutralization else 0)[0]
    radiance = 5 * (glow * (air.nadir_yield.density(*place) if scattering else 1)).sum(axis=1)
    counts = 1.18 * (SENSITIVITY * radiance + BACKGROUND)
    if seed is not None:
        counts = np.random.default_rng(seed).poisson(counts).astype(float)
    return TipSamples(*np.broadcast_arrays(time, latitude, longitude, 800.0, counts, 1.18))


def night(samples, guide=None, tip=None, **tomography):
    """The context of a day with this one pass. Without a guide, the paper's algorithm runs."""
    options = Options(
        tip=tip or {}, tomography={"algorithm": "guided" if guide else "dymond2009"} | tomography
    )
    day = context(
        options=options, analysis=guide and Analysis(guide, error_scales=ErrorScales(otherwise=4.0))
    )
    screened = screen(samples, options.tip, day.indices.ap)
    return replace(day, tip=TipDay({"C001": screened}, night_air(DAY, day.indices)))
