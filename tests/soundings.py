"""Hand-made ionosondes."""

import numpy as np
import pandas as pd
import xarray as xr

from tests.synthetic import DAY
from tomo_core.records.reference import Station
from tomo_core.simulation.ground_files import format_giro


def station(fof2=8.0, hmf2=np.nan, confidence=100, minutes=range(0, 1440, 15), code="TEST1", place=(10, 30)):
    """`minutes` count from the start of `DAY`."""
    time = pd.Index(pd.Timestamp(DAY) + pd.to_timedelta(list(minutes), "min"), name="time")
    columns = {"confidence": confidence, "fof2": fof2, "hmf2": hmf2, "foe": np.nan}
    return Station(code, "A TEST", *place, pd.DataFrame(columns, time, dtype=float))


def giro_table(**changes):
    made = station(**changes)
    about = {"station": made.code, "name": made.name, "latitude": made.latitude, "longitude": made.longitude}
    return format_giro(xr.Dataset.from_dataframe(made.soundings).assign_attrs(about))
