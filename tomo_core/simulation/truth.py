"""The true densities along the simulated tangent-point tracks, and the retrievals' errors against them."""

import numpy as np
import pandas as pd
import xarray as xr

from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.products import variables
from tomo_core.products.profiles_dataset import OCCULTATION_ID, SATELLITE
from tomo_core.products.variables import Declared
from tomo_core.records.profile import ALTITUDE
from tomo_core.simulation.layers import f2_peak_level
from tomo_core.simulation.rays import calibration_error
from tomo_core.simulation.scene import Scene
from tomo_core.simulation.structure_truth import structure_truth
from tomo_core.simulation.tip_writer import photometers, true_sensitivity
from tomo_core.tip.sensitivity import SENSITIVITY_UNITS

E_REGION_KM = slice(92, 132)


def truth_dataset(scene: Scene) -> xr.Dataset:
    density, miscalibration = np.full((2, len(scene.events), ALTITUDE.size), np.nan)
    peaks = []
    for row, event in enumerate(scene.events):
        track = event.track.at(ALTITUDE[event.track.altitude[-1] >= ALTITUDE])
        values = scene.ionosphere.density(track.time, track.latitude, track.longitude, track.altitude)
        density[row, : values.size] = values
        miscalibration[row, : values.size] = calibration_error(scene.ionosphere, event, track.time)
        level = f2_peak_level(values, track.altitude)
        peaks.append(
            [each[level] for each in (values, track.altitude, track.time, track.latitude, track.longitude)]
        )
    nmf2, hmf2, time, latitude, longitude = np.transpose(peaks)
    vertical = scene.ionosphere.density(time[:, None], latitude[:, None], longitude[:, None], ALTITUDE)
    name, carriers = "occultation", [orbit.name for orbit in photometers(scene)]
    truth = xr.Dataset(
        {
            "electron_density": Declared("true electron density", "m-3")((name, "altitude"), density),
            "vertical_density": Declared("true electron density above and below the F2 peak", "m-3")(
                (name, "altitude"), vertical
            ),
            "calibration_error": Declared("calibrated TEC less the content below the orbit", "1e16 m-2")(
                (name, "altitude"), miscalibration
            ),
            "nmf2": Declared("true F2 peak density", "m-3")(name, nmf2),
            "hmf2": Declared("true F2 peak height", "km")(name, hmf2),
            "time": variables.time_variable(name, time),
            "latitude": variables.latitude()(name, latitude),
            "longitude": variables.longitude()(name, longitude),
            "magnetic_latitude": Declared("quasi-dipole latitude", "degree")(
                name, magnetic_latitude(latitude, longitude, scene.day.year)
            ),
            "satellite": SATELLITE(name, [event.receiver.name for event in scene.events]),
            "transmitter": Declared("transmitter")(name, [event.transmitter.name for event in scene.events]),
            "tip_sensitivity": Declared("true TIP sensitivity", SENSITIVITY_UNITS)(
                "tip_satellite",
                [true_sensitivity(each, scene.day, scene.scenario.tip_decay) for each in carriers],
            ),
        },
        {
            name: OCCULTATION_ID(name, [event.id for event in scene.events]),
            "altitude": variables.ALTITUDE_AXIS.axis("altitude", ALTITUDE),
            "tip_satellite": SATELLITE("tip_satellite", np.array(carriers, str)),
        },
        variables.global_attributes("The truth of a simulated day")
        | {"day": str(scene.day), "seed": scene.seed, "mission": scene.scenario.mission},
    )
    return truth.merge(structure_truth(scene))


def errors_against_truth(profiles: xr.Dataset, truth: xr.Dataset) -> pd.DataFrame:
    """A row for each retrieval with profiles. Ratios to Abel's error are over the same occultations."""
    profiles, truth = xr.align(profiles, truth, join="inner")
    peak = profiles.nmf2 / truth.nmf2 - 1
    is_column = profiles.retrieval == "vertical"
    true_density = xr.where(is_column, truth.vertical_density, truth.electron_density)
    e_region = (profiles.electron_density - true_density).sel(altitude=E_REGION_KM)
    within = abs(profiles.nmf2 - truth.nmf2) <= profiles.nmf2_uncertainty

    def rms(error: xr.DataArray) -> xr.DataArray:
        return (error.astype(float) ** 2).mean([name for name in error.dims if name != "retrieval"]) ** 0.5

    def versus_abel(error: xr.DataArray) -> xr.DataArray:
        return rms(error) / rms(error.sel(retrieval="abel", drop=True).where(error.notnull()))

    columns = {
        "profiles": profiles.electron_density.notnull().any("altitude").sum("occultation"),
        "nmf2_rms_percent": 100 * rms(peak),
        "nmf2_vs_abel": versus_abel(peak),
        "nmf2_within_one_sigma": within.where(peak.notnull()).mean("occultation"),
        "hmf2_rms_km": rms(profiles.hmf2 - truth.hmf2),
        "e_region_vs_abel": versus_abel(e_region),
    }
    table = xr.Dataset(columns).to_dataframe()
    return table[table.profiles > 0]
