"""The layer model as users hold it."""

from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.layer_model.chapman_sum import layer_vtec
from tomo_core.models.ionosphere import slant_tec
from tomo_core.products.arguments import checked_altitude, checked_latitude, utc_seconds
from tomo_core.products.layers_dataset import stored_maps
from tomo_core.products.variables import ALTITUDE_AXIS, Declared
from tomo_core.records.occultation import Occultation


class LayerModel:
    """The mean day of one period of `layers.zarr`, as Chapman layers whose parameters are mapped.

    Example::

        layers = xarray.open_zarr("output/layers.zarr")
        model = LayerModel(layers.sel(period="2006-09-15"))
        model.density(numpy.datetime64("2006-09-15T18:00"), -12.0, -76.9, [250, 300, 350])

    Times are UTC, as `datetime64`, `datetime`, ISO text or seconds since 1970; only the time of day
    counts. Places are geodetic, in degrees and km. The arguments broadcast.

    Raises:
        InputError: the dataset is not from `layers.zarr`, or does not hold exactly one period.
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        self._maps = stored_maps(dataset)

    def __repr__(self) -> str:
        return f"<LayerModel {self._maps.period}: {self._maps.mode} mode, {len(self._maps.terms)} terms>"

    def density(self, time: Any, latitude: ArrayLike, longitude: ArrayLike, altitude: ArrayLike) -> Floats:
        """The electron density of the summed layers, in m^-3."""
        place = checked_latitude(latitude), longitude, checked_altitude(altitude)
        return self._maps.density(utc_seconds(time), *place)

    def vtec(self, time: Any, latitude: ArrayLike, longitude: ArrayLike) -> Floats:
        """The layers' vertical TEC in TECU, which leaves out the plasmasphere."""
        return layer_vtec(
            self._maps.parameters(utc_seconds(time), checked_latitude(latitude), longitude).astype(float)
        )

    def tec_ratio(self, occultation: Occultation) -> xr.DataArray:
        """Measured over modelled TEC below the orbit, for each ray of an occultation from `read`."""
        ratio = occultation.tec / slant_tec(self._maps, occultation.track, occultation.orbit_radius)
        return xr.DataArray(
            Declared("measured over modelled TEC", "1")("altitude", ratio),
            {"altitude": ALTITUDE_AXIS("altitude", occultation.track.altitude)},
            name="tec_ratio",
        )
