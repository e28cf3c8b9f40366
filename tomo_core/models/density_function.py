"""A user's function of time and place as an ionosphere, with checks of what it returns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tomo_core.arrays import Floats
from tomo_core.errors import InputError
from tomo_core.geometry.timescales import to_datetime64

DensityFunction = Callable[[NDArray[np.datetime64], Floats, Floats, Floats], ArrayLike]

# No F2 peak reaches the first in cm^-3, and none is as thin in m^-3. None comes near the second.
_PEAK_RANGE = (1e8, 1e14)


@dataclass(eq=False)
class FunctionIonosphere:
    """The function gets flat arrays of one length, with times as `datetime64`."""

    function: DensityFunction
    greatest: float = 0.0  # of all that it has returned

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(
                "A model is a function density(time, latitude, longitude, altitude), such as "
                f"AnalysisModel(...).density, and not of the type {type(self.function).__name__}."
            )

    def density(
        self, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike, altitude: ArrayLike
    ) -> Floats:
        points = np.broadcast_arrays(to_datetime64(time), latitude, longitude, altitude)
        # Copies, which the function may change.
        given = self.function(points[0].flatten(), *(each.astype(float).ravel() for each in points[1:]))
        values: Floats = np.ma.filled(np.ma.asarray(given, float), np.nan)
        if values.shape != (points[0].size,):
            raise InputError(
                f"The density function returned the shape {values.shape} for {points[0].size:,} points. It "
                "must give one value for each; numpy.vectorize does that for a function of single points."
            )
        if (wrong := np.flatnonzero(~((values >= 0) & (values < _PEAK_RANGE[1])))).size:
            moment, north, east, height = (each.flat[wrong[0]] for each in points)
            raise InputError(
                f"The density function gave {values[wrong[0]]:g} for {np.datetime_as_string(moment, 's')}, "
                f"latitude {north:.1f}, longitude {east:.1f} and {height:,.0f} km. It must give m^-3 "
                "from the ground to 20,200 km, and 0 above and below the model's heights."
            )
        self.greatest = max(self.greatest, values.max(initial=0))
        return values.reshape(points[0].shape)

    def check_units(self) -> None:
        """For after it has been sampled through the F region."""
        if self.greatest < _PEAK_RANGE[0]:
            raise InputError(
                f"The density function's greatest value is {self.greatest:.3g}, far below any F2 peak. "
                "It must take altitudes in km, and give m^-3, not cm^-3."
            )
