"""The state that the analysis starts from: a day's climatology with its aurora, or the user's own model."""

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.geometry.magnetic import magnetic_latitude, magnetic_local_time
from tomo_core.geometry.timescales import DAY_S, day_of
from tomo_core.models.aurora import auroral_nme
from tomo_core.models.indices import SolarIndices, kp_of_ap
from tomo_core.models.parametric import Parameter, ParametricIonosphere


def repeated_state(of_day: ParametricIonosphere, grid: GlobalGrid) -> Floats:
    """The day's maps as a state, repeated on the days beside it."""
    time = of_day.grid.start + (grid.time - of_day.grid.start) % DAY_S
    return of_day.grid.interpolate(of_day.parameters, time, *(each[..., None] for each in grid.mesh()))


def with_aurora(state: Floats, grid: GlobalGrid, day_start: float, indices: SolarIndices) -> Floats:
    """Where the three-hourly Kp is unknown, as on the days beside, that of the day's Ap stands in."""
    kp = np.nan_to_num(indices.kp_at(grid.time - day_start), nan=float(kp_of_ap(indices.ap)))
    (latitude, longitude), year = (each[..., None] for each in grid.mesh()), day_of(day_start).year
    hours = magnetic_local_time(grid.time, latitude, longitude, year)
    auroral = auroral_nme(kp, magnetic_latitude(latitude, longitude, year), hours)
    state = state.copy()
    # The two productions add, and the density goes as the root of their sum.
    state[..., Parameter.NME] = np.log(np.hypot(np.exp(state[..., Parameter.NME]), auroral))
    return state
