"""The ionosphere around one occultation, as a function of the fit's parameters."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.inversion.chapman_fit import fit_layer, fit_tec
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.models.chapman import chapman_layer
from tomo_core.models.ionosphere import Ionosphere
from tomo_core.records.occultation import REFERENCE_HEIGHT_KM
from tomo_core.tomography.layer import DETAIL_BOTTOM_KM, DETAIL_STEP_KM, Layer, Points

# One each degree, as far as the lowest rays reach to either side.
MAX_NODES = 65
# Keeps the ratio of two Chapman layers tame far below their peaks.
_FLOOR = 0.1
# About the peak: where a Chapman layer is fitted to the guide.
_SHAPE_HEIGHTS_KM = np.arange(-100.0, 400, 20)


class Guide(Ionosphere, Protocol):
    def f2_layer(self, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Floats, Floats]:
        """The peak's density in m^-3 and its height in km."""
        ...


@dataclass(frozen=True, eq=False)
class SliceModel:
    """Its parameters are the layer's shape, a factor at each node, and with a guide the detail.

    Without a guide this is the paper's ionosphere, in which a node's NmF2 is its factor times `nmf2`. With
    one, the first guess is the guide itself, and the layer rises and falls with the guide's peak.
    """

    year: int
    node_latitude: Floats
    nmf2: float
    shape: Floats
    guide: Guide | None
    knots: int

    @property
    def start(self) -> Floats:
        return np.concatenate([self.shape, np.ones(self.node_latitude.size), np.zeros(self.knots)])

    @property
    def nodes(self) -> slice:
        return slice(4, 4 + self.node_latitude.size)

    @property
    def detail(self) -> slice:
        return slice(self.nodes.stop, self.nodes.stop + self.knots)

    def layer(self, parameters: Floats) -> Layer:
        floor = 0.0 if self.guide is None else _FLOOR
        return Layer(parameters[:4], parameters[self.nodes], parameters[self.detail], floor)

    def points(
        self, time: Floats, latitude: Floats, longitude: Floats, altitude: Floats, weight: ArrayLike = 1.0
    ) -> Points:
        """The arguments broadcast to (row, point)."""
        position = magnetic_latitude(latitude, longitude, self.year) - self.node_latitude[0]
        height, guide = altitude, np.array(self.nmf2)
        if self.guide is not None:
            height = altitude - self.guide.f2_layer(time, latitude, longitude)[1] + self.shape[0]
            first_guess = chapman_layer(height.ravel(), self.shape)[:, 0].reshape(height.shape) + _FLOOR
            guide = self.guide.density(time, latitude, longitude, altitude) / first_guess
        return Points(
            *(
                np.array(each, float, order="C")
                for each in np.broadcast_arrays(height, position, guide, weight)
            )
        )


def model_of(scan: LimbScan, ray_latitude: Floats, guide: Guide | None) -> SliceModel:
    """With a node at each whole degree of the magnetic latitudes that the rays cross."""
    point = scan.occultation.track.at(REFERENCE_HEIGHT_KM)
    middle = np.round(magnetic_latitude(point.latitude, point.longitude, scan.occultation.year))
    nodes = middle + np.arange(MAX_NODES, dtype=float) - MAX_NODES // 2
    crossed = (nodes > ray_latitude.min() - 1) & (nodes < ray_latitude.max() + 1)
    nodes = nodes[crossed | (np.abs(nodes - middle) <= 1)]
    if guide is None:
        layer = fit_tec(scan)
        return SliceModel(scan.occultation.year, nodes, layer.nmf2, layer.shape, None, 0)
    place = point.time, point.latitude, point.longitude
    nmf2, hmf2 = map(float, guide.f2_layer(*place))
    altitude = hmf2 + _SHAPE_HEIGHTS_KM
    layer = fit_layer(altitude, np.eye(altitude.size) / nmf2, guide.density(*place, altitude) / nmf2)
    knots = int((scan.occultation.orbit_altitude - DETAIL_BOTTOM_KM) / DETAIL_STEP_KM) + 3
    return SliceModel(scan.occultation.year, nodes, nmf2, np.append(hmf2, layer.shape[1:]), guide, knots)
