"""What the two instruments measure of the model: TEC along rays, and counts from columns."""

from dataclasses import dataclass, replace

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.errors import NotRetrievable
from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.inversion.tec_steps import slip_offsets
from tomo_core.models.ionosphere import chord_points
from tomo_core.options import TomographyOptions
from tomo_core.records.occultation import Occultation
from tomo_core.records.profile import ALTITUDE
from tomo_core.records.track import Track
from tomo_core.tip.columns import Columns, NightAir, columns_below
from tomo_core.tip.pairing import MIN_BINS, Pass
from tomo_core.tomography.layer import Layer, Points
from tomo_core.tomography.slice_model import Guide, SliceModel, model_of
from tomo_core.units import TECU_PER_DENSITY_KM

# The sensitivity's logarithm, the background in counts/s, and the TEC's bias in TECU follow the model's.
SENSITIVITY, BACKGROUND, BIAS = -3, -2, -1
# A quarter of the scale height apart; and on the longest ray a point for each node.
_RAY_SPACING_KM, _POINTS_ON_RAY = 12.0, 56


@dataclass(frozen=True, eq=False)
class Measurements:
    """The data of one fit: first the rays' TEC, then the count rates of `tip`."""

    model: SliceModel
    track: Track
    tec: Floats
    rays: Points
    tip: Pass
    columns: Points
    air: Columns

    @property
    def data(self) -> Floats:
        return np.concatenate([self.tec, self.tip.samples.rate])

    def content(self, layer: Layer) -> Floats:
        """Of each ray, in TECU."""
        return np.vecdot(layer.density(self.rays), self.rays.weight)

    def radiance(self, layer: Layer) -> Floats:
        """Of each column, in rayleighs."""
        return self.air.glow(layer.density(self.columns))[0]

    def predict(self, parameters: Floats) -> Floats:
        layer = self.model.layer(parameters)
        return self._as_measured(parameters, self.content(layer), self.radiance(layer))

    def linearize(self, parameters: Floats) -> tuple[Floats, Floats]:
        """`predict` and its analytic Jacobian."""
        layer, sensitivity = self.model.layer(parameters), np.exp(parameters[SENSITIVITY])
        radiance, slope = self.air.glow(layer.density(self.columns))
        jacobian = np.zeros((self.tec.size + radiance.size, parameters.size))
        of_tec, of_tip = jacobian[: self.tec.size], jacobian[self.tec.size :]
        density, of_tec[:, :SENSITIVITY] = layer.linearized(self.rays, self.rays.weight)
        of_tip[:, :SENSITIVITY] = layer.linearized(self.columns, sensitivity * slope)[1]
        of_tec[:, BIAS], of_tip[:, BACKGROUND], of_tip[:, SENSITIVITY] = 1, 1, sensitivity * radiance
        return self._as_measured(parameters, np.vecdot(density, self.rays.weight), radiance), jacobian

    @staticmethod
    def _as_measured(parameters: Floats, content: Floats, radiance: Floats) -> Floats:
        rate = np.exp(parameters[SENSITIVITY]) * radiance + parameters[BACKGROUND]
        return np.concatenate([content + parameters[BIAS], rate])


def measurements_of(
    scan: LimbScan, tip: Pass, air: NightAir, guide: Guide | None, options: TomographyOptions
) -> Measurements:
    """With a guide the rays are thinned and the samples binned; the paper fits every one.

    The guide also tells what the calibration by the far side left in the TEC, and that is taken out.
    """
    track, tec = _rays(scan.occultation, as_in_paper=guide is None)
    latitude, longitude, altitude, step = chord_points(track, scan.occultation.orbit_radius, _POINTS_ON_RAY)
    if guide is not None:
        tec = tec - scan.outer_rays.excess(guide, step * _POINTS_ON_RAY / 2).tec
    model = model_of(scan, magnetic_latitude(latitude, longitude, scan.occultation.year), guide)
    weight = step[:, None] * TECU_PER_DENSITY_KM
    rays = model.points(track.time[:, None], latitude, longitude, altitude, weight)
    tip = _over_nodes(tip if guide is None else tip.binned(), model)
    columns = columns_below(*tip.samples.place, air, options)
    return Measurements(model, track, tec, rays, tip, model.points(*columns.place), columns)


def _rays(occultation: Occultation, as_in_paper: bool) -> tuple[Track, Floats]:
    track = occultation.track
    used = np.flatnonzero((track.altitude >= ALTITUDE[0]) & (track.radius < occultation.orbit_radius))
    spaced = used[np.unique(track.altitude[used] // _RAY_SPACING_KM, return_index=True)[1]]
    if spaced.size < MIN_BINS:
        raise NotRetrievable("too few rays to fit a layer")
    if as_in_paper:
        return track.at(track.altitude[used]), occultation.tec[used]
    return track.at(track.altitude[spaced]), (
        occultation.tec - slip_offsets(track.altitude, occultation.tec)
    )[spaced]


def _over_nodes(tip: Pass, model: SliceModel) -> Pass:
    """The samples at the magnetic latitudes that the rays cross."""
    latitude = magnetic_latitude(tip.samples.latitude, tip.samples.longitude, model.year)
    inside = (latitude >= model.node_latitude[0]) & (latitude <= model.node_latitude[-1])
    if np.unique(tip.bin[inside]).size < MIN_BINS:
        raise NotRetrievable("TIP saw too little of the rays' magnetic latitudes")
    return replace(tip, samples=tip.samples[inside], bin=tip.bin[inside])
