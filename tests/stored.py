"""Stored datasets with values that a test chooses, and GIRO tables to go with them."""

from dataclasses import replace
from datetime import date, datetime
from functools import cache

import numpy as np
import xarray as xr

from tomo_core.assimilation.analysis import Analysis
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.geometry.timescales import day_start
from tomo_core.models.parametric import HMF2_FLOOR_KM, Parameter, ParametricIonosphere
from tomo_core.products.analysis_dataset import analysis_dataset
from tomo_core.products.profiles_dataset import profiles_dataset
from tomo_core.records.occultation import Occultation
from tomo_core.records.profile import ALTITUDE, Peak, Profile
from tomo_core.records.quality import Quality
from tomo_core.records.track import Track
from tomo_core.units import DENSITY_PER_MHZ2

DAY = date(2006, 9, 15)


def occultation(time="2006-09-15T12:00", latitude=0.0, longitude=0.0, name=None):
    moment, altitude = datetime.fromisoformat(time), np.array([100.0, 400.0, 700.0])
    seconds = (moment - datetime(1970, 1, 1)).total_seconds()
    time, latitude, longitude, azimuth = (np.full(3, float(x)) for x in (seconds, latitude, longitude, 90))
    track = Track(time, latitude, longitude, altitude, azimuth)
    return Occultation(name or f"C001.{moment:%Y.%j.%H.%M}.G01", track, np.array([90.0, 60.0, 10.0]), 800.0)


def profile(fof2=8.0, hmf2=300.0, foe=np.nan, quality=0, **diagnostics):
    """Its density is NmF2 from 100 to 104 km, and unknown elsewhere."""
    f2, e = Peak(DENSITY_PER_MHZ2 * fof2**2, hmf2), Peak(DENSITY_PER_MHZ2 * foe**2, 110.0)
    density = np.where((ALTITUDE >= 100) & (ALTITUDE <= 104), f2.density, np.nan)
    return Profile(density, density / 10, f2, e, Quality(quality), diagnostics)


def profiles(rows):
    """From pairs of an occultation and its profiles by retrieval."""
    names = list(dict.fromkeys(name for _, by_name in rows for name in by_name))
    return profiles_dataset(*zip(*rows, strict=True), names)


def graded_profiles():
    """G01 to G05, an hour apart, with Hall conductances of 1 to 5 S. In `aided`, G01 is sound, G02 has a
    loose scale height, G03 a cycle slip, G04 a loose NmF2, and G05 a loose E region and no calibration.
    In `abel`, only G01 is flagged."""

    def graded(number, quality=0, nmf2_error=0.1, e_error=1e10, scale_error=5.0):
        shape = {"topside_scale_height": 50.0, "topside_scale_height_uncertainty": scale_error}
        plain = profile(quality=quality, muf3000=20.0 + number, **shape)
        f2 = replace(plain.f2, density_uncertainty=nmf2_error * plain.f2.density, height_uncertainty=5.0)
        return replace(plain, f2=f2, uncertainty=np.full(ALTITUDE.size, e_error))

    faults = [
        {},
        {"scale_error": 30.0},
        {"quality": Quality.CYCLE_SLIP},
        {"nmf2_error": 1.25},
        {"quality": Quality.UNCALIBRATED_TEC, "e_error": 1e11},
    ]
    rows = [
        (
            occultation(f"2006-09-15T0{number}:00", name=f"C001.2006.258.0{number}.00.G0{number}"),
            {"abel": graded(0, Quality.DATA_GAP * (number == 1)), "aided": graded(number, **fault)},
        )
        for number, fault in enumerate(faults, start=1)
    ]
    return profiles(rows).assign(
        kp=("occultation", np.float32([1, 11 / 3, 13 / 3, 7, np.nan])),
        hall_conductance=("occultation", np.float32([1, 2, 3, 4, 5])),
    )


@cache
def analysis(fof2=7.0, hmf2=310.0, foe=3.0):
    """The same all day and everywhere."""
    grid = GlobalGrid(90, 90, day_start(DAY), 43200, 3)
    nmf2, nme = DENSITY_PER_MHZ2 * np.square([fof2, foe])
    parameters = np.log([nmf2, hmf2 - HMF2_FLOOR_KM, 20, 40, 0.1, 1, nme, 1e-3, 1, 1, 1, 1])
    return analysis_dataset(Analysis(ParametricIonosphere(grid, np.tile(parameters, (*grid.shape, 1)))))


@cache
def sloping_analysis():
    """Northward, NmF2 and NmE grow by 2% a degree and hmF2 by 2 km, up to 30 degrees from the equator."""
    grid = GlobalGrid(2, 90, day_start(DAY), 43200, 3)
    north = np.clip(grid.latitude, -30, 30)[:, None, None]
    usual, slope = np.zeros((2, len(Parameter)))
    usual[:8] = np.log([6e11, 310 - HMF2_FLOOR_KM, 20, 40, 0.1, 1, 1e11, 3])
    slope[[Parameter.NMF2, Parameter.HMF2, Parameter.NME]] = 0.02, 0.01, 0.02
    parameters = usual + north * slope
    return analysis_dataset(Analysis(ParametricIonosphere(grid, parameters * np.ones((*grid.shape, 1)))))


def giro_table(rows, code="AB123", latitude=0.0, longitude=0.0):
    """`rows` hold a time, the confidence score, foF2, hmF2 and foE; None is a missing value."""
    lines = [
        f"# Location: GEO {latitude}N {longitude}E, URSI-Code {code} SOMEWHERE",
        "#Time CS foF2 QD hmF2 QD foE QD",
    ]
    for time, score, *values in rows:
        cells = " ".join("--- __" if value is None else f"{value:.3f} //" for value in values)
        lines.append(f"{datetime.fromisoformat(time):%Y-%m-%dT%H:%M:%S}.000Z {score} {cells}")
    return "\n".join(lines).encode()


def opened(path):
    return xr.load_dataset(path, engine="netcdf4")
