"""A small hand-made day in the layouts of the stores, which takes no analysis and no fit to make."""

from dataclasses import replace

import numpy as np
import xarray as xr

from tasks.store import DayRecord
from tests.synthetic import DAY, NOON, chapman_layer, context, occultation_through
from tomo_core.products import variables
from tomo_core.products.profiles_dataset import profiles_dataset
from tomo_core.products.sensitivity_dataset import sensitivity_dataset
from tomo_core.products.tomography_dataset import tomography_dataset
from tomo_core.records.profile import ALTITUDE, Peak
from tomo_core.records.quality import Quality
from tomo_core.retrievals.abel import abel
from tomo_core.retrievals.case import Case

# The first has every retrieval and lies on the date line. The last has Abel's alone, and a flag.
IDS = FULL, PARTIAL, BARE = [f"C001.2006.258.12.00.G0{number}" for number in (1, 2, 3)]
RETRIEVALS = ["abel", "aided", "e_region", "tomography"]


def day_datasets():
    occultations = [
        occultation_through(longitude=longitude, name=name)
        for longitude, name in zip((178.0, 40.0, -60.0), IDS, strict=True)
    ]
    plain = replace(abel(Case(occultations[0], context())), quality=Quality(0))
    aided = replace(plain, density=0.8 * plain.density, uncertainty=0.1 * np.abs(plain.density))
    e_layer = np.where(ALTITUDE <= 150, chapman_layer(ALTITUDE, 1e11, 110, 4), np.nan)
    e_region = replace(plain, density=e_layer, uncertainty=np.nan * e_layer, f2=Peak())
    table = [
        {"abel": plain, "aided": aided, "e_region": e_region, "tomography": aided},
        {"abel": plain, "aided": aided},
        {"abel": replace(plain, quality=Quality.IRREGULAR | Quality.DATA_GAP)},
    ]
    fits = _fits(occultations)
    series = sensitivity_dataset(fits, DAY, ["C001"])
    series.sensitivity[:], series.sensitivity_uncertainty[:] = 500, 20
    profiles = profiles_dataset(occultations, table, RETRIEVALS)
    return {"profiles": profiles, "tomography": fits, "analysis": _analysis(), "tip_sensitivity": series}


def day_record(**changes):
    counts = {"found": 3, "inverted": 3, "flagged": 1, "rejected": 0, "abel": 3, "aided": 2}
    return DayRecord(**{"day": DAY, "counts": counts} | changes)


def _fits(occultations):
    fits = tomography_dataset(occultations, ["", "daylight", "daylight"])
    latitude = np.linspace(-20, 20, 9)
    crest = 1 + np.exp(-(((latitude - 10) / 5) ** 2))
    for name, values in {"magnetic_latitude": latitude, "tip_magnetic_latitude": latitude}.items():
        fits[name][0, :9] = values
    fits.electron_density[0, :9] = crest[:, None] * chapman_layer(fits.altitude.values)
    fits.radiance[0, :9], fits.radiance_fit[0, :9] = 10 * crest, 11 * crest
    fits.tec[0], fits.tec_fit[0] = 100, 101
    fits.quality[0], fits.sensitivity[0], fits.longitude[0] = 0, 500, 178
    return fits


def _analysis():
    """VTEC is 10 TECU at 11:00, 20 at 12:00 and 30 at 13:00, and a tenth more at the equator."""
    latitude, longitude = np.linspace(-90, 90, 19), np.arange(-180.0, 180, 30)
    field = np.multiply.outer([1, 2, 3], np.outer(1.1 - np.abs(latitude) / 900, np.ones(longitude.size)))
    axes = ("time", "latitude", "longitude")
    return xr.Dataset(
        {name: (axes, scale * field) for name, scale in {"nmf2": 3e11, "hmf2": 150, "vtec": 10}.items()},
        {
            "time": variables.time_variable("time", NOON + np.array([-3600, 0, 3600])),
            "latitude": latitude,
            "longitude": longitude,
        },
    )
