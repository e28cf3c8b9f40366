"""The truth about a scene's sporadic E and bubbles."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import ndimage

from tomo_core.derived.depletions import Depletion, depletion_table
from tomo_core.geometry.ellipsoid import MEAN_RADIUS_KM, angular_distance, to_geodetic
from tomo_core.geometry.sun import solar_zenith_angle
from tomo_core.geometry.timescales import DAY_S, day_start
from tomo_core.products.variables import Declared
from tomo_core.simulation.bubbles import WithBubbles
from tomo_core.simulation.events import Event
from tomo_core.simulation.orbits import Orbit
from tomo_core.simulation.rays import content_below
from tomo_core.simulation.scene import Scene
from tomo_core.simulation.thin_layers import WithSporadicE
from tomo_core.simulation.tip_writer import photometers

_F_REGION_KM = np.arange(180.0, 501, 16)
_PASS_STEP_S, _COLUMN_KM = 2.0, np.arange(200.0, 700, 25)
# A bubble counts from where it takes this share of the glow.
_EDGE_DEPTH = 0.15


def structure_truth(scene: Scene) -> xr.Dataset:
    """Variables for each occultation, and the depletions along TIP's passes; none for a smooth scene."""
    truth, ionosphere, row = xr.Dataset(), scene.ionosphere, "occultation"
    if isinstance(ionosphere, WithSporadicE):
        density, height = np.transpose([_crossed_layer(ionosphere, event) for event in scene.events])
        truth["sporadic_e_density"] = Declared("true layer's density at the tangent point", "m-3")(
            row, density
        )
        truth["sporadic_e_height"] = Declared("true layer's height", "km")(
            row, np.where(density > 0, height, np.nan)
        )
        ionosphere = ionosphere.smooth
    if isinstance(ionosphere, WithBubbles):
        truth["bubble_tec"] = Declared("most TEC that bubbles take from an F-region ray", "1e16 m-2")(
            row, [_missing_tec(ionosphere, event) for event in scene.events]
        )
        crossed = [
            (orbit.name, each) for orbit in photometers(scene) for each in _crossed(ionosphere, scene, orbit)
        ]
        table = depletion_table(crossed, scene.day.year)
        truth = truth.merge(
            table.rename({name: f"depletion_{name}" for name in table.variables if name != "depletion"})
        )
    return truth


def _crossed_layer(ionosphere: WithSporadicE, event: Event) -> tuple[float, float]:
    density, height = 0.0, 105.0
    for _ in range(2):
        ray = event.track.at(height)
        density, height = map(float, ionosphere.layer(ray.time, ray.latitude, ray.longitude))
    return density, height


def _missing_tec(ionosphere: WithBubbles, event: Event) -> float:
    time = event.track.at(_F_REGION_KM).time
    whole, left = (content_below(each, event, time, is_fine=True) for each in (ionosphere.smooth, ionosphere))
    return float((whole - left).max())


def _crossed(ionosphere: WithBubbles, scene: Scene, orbit: Orbit) -> Iterator[Depletion]:
    """Judged by the column's squared density, with and without the bubbles."""
    time = day_start(scene.day) + np.arange(0, DAY_S, _PASS_STEP_S)
    latitude, longitude, _ = to_geodetic(orbit.earth_fixed(time))
    near = (np.abs(latitude) < 42) & (solar_zenith_angle(time, latitude, longitude) > 90)
    place = time[near, None], latitude[near, None], longitude[near, None], _COLUMN_KM
    whole, left = ((each.density(*place) ** 2).sum(-1) for each in (ionosphere.smooth, ionosphere))
    depth = np.zeros(time.size)
    depth[near] = 1 - left / whole
    for (run,) in ndimage.find_objects(ndimage.label(depth > _EDGE_DEPTH)[0]):
        first, last = run.start + np.flatnonzero(depth[run] > depth[run].max() / 2)[[0, -1]]
        angle = angular_distance(latitude[first], longitude[first], latitude[last], longitude[last])
        middle, width = (first + last) // 2, float(MEAN_RADIUS_KM * np.radians(angle))
        yield Depletion(time[middle], latitude[middle], longitude[middle], width, depth[run].max())
