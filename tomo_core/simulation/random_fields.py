"""Random fields on the globe that depend on the seed and the time alone, so that days join without a seam."""

import zlib

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.geometry.timescales import HOUR_S

_WAVES = 60


def random_field(
    seed: int, name: str, place: Floats, time: Floats, size_deg: float, lifetime_h: float
) -> Floats:
    """A field (time, *places) of unit variance, at the unit vectors `place` and the UTC seconds `time`.

    It is a sum of random plane waves through the globe. Its correlation is Gaussian, over `lifetime_h`
    in time, `size_deg` from north to south and twice that from east to west.
    """
    random = np.random.default_rng([seed, zlib.crc32(name.encode())])
    wavevectors = random.normal(size=(3, _WAVES)) * np.array([[0.5], [0.5], [1.0]]) / np.radians(size_deg)
    turned = np.outer(time / HOUR_S, random.normal(size=_WAVES) / lifetime_h)
    in_time = ((turned + random.uniform(0, 2 * np.pi, _WAVES)) % (2 * np.pi)).astype(np.float32)
    in_space = (place.reshape(-1, 3) @ wavevectors).T.astype(np.float32)
    field = np.cos(in_time) @ np.cos(in_space) - np.sin(in_time) @ np.sin(in_space)
    return (2 / _WAVES) ** 0.5 * field.reshape(time.size, *place.shape[:-1])
