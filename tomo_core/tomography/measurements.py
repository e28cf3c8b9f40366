"""What the two instruments measure of the paper's layer: TEC along rays, and counts from columns."""

from dataclasses import dataclass

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.errors import NotRetrievable
from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.inversion.chapman_fit import fit_tec
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.models.ionosphere import chord_points
from tomo_core.options import TomographyOptions
from tomo_core.records.profile import ALTITUDE
from tomo_core.records.track import Track
from tomo_core.tip.columns import GlowColumns, NightAir, columns_below
from tomo_core.tip.pairing import MIN_BINS, Pass
from tomo_core.tomography.layer import Layer, LayerPoints
from tomo_core.tomography.slices import node_latitudes, over_nodes
from tomo_core.units import TECU_PER_DENSITY_KM

# The sensitivity's logarithm, the background in counts/s, and the TEC's bias in TECU follow the layer's.
SENSITIVITY, BACKGROUND, BIAS = -3, -2, -1
# Rays count as different a quarter of the scale height apart; the longest has a point for each node.
_RAY_SPACING_KM, _POINTS_ON_RAY = 12.0, 56


@dataclass(frozen=True, eq=False)
class Measurements:
    """The data of one fit: first the rays' TEC, then the count rates of `tip`."""

    layer: Layer
    track: Track
    tec: Floats
    rays: LayerPoints
    tip: Pass
    columns: LayerPoints
    air: GlowColumns

    @property
    def data(self) -> Floats:
        return np.concatenate([self.tec, self.tip.samples.rate])

    def content(self, parameters: Floats) -> Floats:
        """Of each ray, in TECU."""
        return np.vecdot(self.layer.density(parameters, self.rays), self.rays.weight)

    def radiance(self, parameters: Floats) -> Floats:
        """Of each column, in rayleighs."""
        return self.air.glow(self.layer.density(parameters, self.columns))[0]

    def predict(self, parameters: Floats) -> Floats:
        return _as_measured(parameters, self.content(parameters), self.radiance(parameters))

    def linearize(self, parameters: Floats) -> tuple[Floats, Floats]:
        """`predict` and its analytic Jacobian."""
        layer, sensitivity = self.layer, np.exp(parameters[SENSITIVITY])
        radiance, slope = self.air.glow(layer.density(parameters, self.columns))
        jacobian = np.zeros((self.tec.size + radiance.size, parameters.size))
        of_tec, of_tip = jacobian[: self.tec.size], jacobian[self.tec.size :]
        density, of_tec[:, :SENSITIVITY] = layer.linearized(parameters, self.rays, self.rays.weight)
        of_tip[:, :SENSITIVITY] = layer.linearized(parameters, self.columns, sensitivity * slope)[1]
        of_tec[:, BIAS], of_tip[:, BACKGROUND], of_tip[:, SENSITIVITY] = 1, 1, sensitivity * radiance
        return _as_measured(parameters, np.vecdot(density, self.rays.weight), radiance), jacobian


def _as_measured(parameters: Floats, content: Floats, radiance: Floats) -> Floats:
    rate = np.exp(parameters[SENSITIVITY]) * radiance + parameters[BACKGROUND]
    return np.concatenate([content + parameters[BIAS], rate])


def measurements_of(scan: LimbScan, tip: Pass, air: NightAir, options: TomographyOptions) -> Measurements:
    occultation, track = scan.occultation, scan.occultation.track
    used = (track.altitude >= ALTITUDE[0]) & (track.radius < occultation.orbit_radius)
    if np.unique(track.altitude[used] // _RAY_SPACING_KM).size < MIN_BINS:
        raise NotRetrievable("too few rays to fit a layer")
    track = track.at(track.altitude[used])
    latitude, longitude, altitude, step = chord_points(track, occultation.orbit_radius, _POINTS_ON_RAY)
    nodes = node_latitudes(occultation, magnetic_latitude(latitude, longitude, occultation.year))
    symmetric = fit_tec(scan)
    layer = Layer(occultation.year, nodes, symmetric.nmf2, symmetric.shape)
    rays = layer.points(latitude, longitude, altitude, step[:, None] * TECU_PER_DENSITY_KM)
    tip = over_nodes(tip, nodes, occultation.year)
    columns = columns_below(*tip.samples.place, air, options)
    return Measurements(
        layer, track, occultation.tec[used], rays, tip, layer.points(*columns.place[1:]), columns
    )
