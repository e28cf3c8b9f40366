"""Arrays as short text, which `scripts/unpacking.js` reads back.

Values are rounded to whole codes. Neighbours along the last axis are alike, so their differences are
small, and deflate needs two or three bits for each.
"""

import base64
import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Packed = dict[str, Any]

_MANTISSA_BITS = 23
# 16-bit codes hold a float32's sign, its exponent and this much of its mantissa.
_SHORT_MANTISSA_BITS = 7
_SHORT_RANGE = 2**15 - 1


def in_steps(values: ArrayLike, step: float, differences: int = 0) -> Packed:
    """Rounded to multiples of `step`. What is not finite, or is beyond 2e9 steps, comes back as NaN."""
    values = np.asarray(values)
    with np.errstate(invalid="ignore", over="ignore"):
        codes = np.rint(values / step)
        size = np.abs(codes)
        dtype = np.int32 if (size > _SHORT_RANGE).any() else np.int16
        np.putmask(codes, ~(size < 2e9), np.iinfo(dtype).min)
    return {"step": step, **_deflated(codes.astype(dtype), differences)}


def in_bits(values: ArrayLike, bits: int, differences: int = 0) -> Packed:
    """Rounded to `bits` of mantissa, which is a relative error of 2^-(bits + 1) at most."""
    values, dropped = np.ascontiguousarray(values, np.float32), _MANTISSA_BITS - bits
    codes = (values.view(np.uint32) + np.uint32(1 << dropped - 1)) >> np.uint32(dropped)
    dtype = np.int16 if bits <= _SHORT_MANTISSA_BITS else np.int32
    return {"bits": bits, **_deflated(codes.astype(dtype), differences)}


def as_curves(values: np.ndarray, steps: int, axes: int = 1) -> Packed:
    """Each curve over the last `axes` as the signed square root of its fraction of its largest size.

    The error is 1/`steps` of that size at the peak, and less elsewhere, so a faint E region keeps its shape.
    """
    size = np.abs(values)
    over = tuple(range(-axes, 0))
    largest = np.fmax.reduce(size, axis=over, keepdims=True, initial=0)
    with np.errstate(invalid="ignore"):
        size /= np.where(largest > 0, largest, 1)
    roots = np.copysign(np.sqrt(size, out=size), values, out=size)
    return {"largest": in_bits(largest.squeeze(over), 12), **in_steps(roots, 1 / steps, differences=2)}


def _deflated(codes: np.ndarray, differences: int) -> Packed:
    """Differences wrap around, and run on from one curve into the next."""
    flat = codes.ravel()
    for _ in range(differences):
        flat = np.diff(flat, prepend=flat.dtype.type(0))
    # Small codes of either sign then differ in their lowest byte alone.
    folded = ((flat << 1) ^ (flat >> 8 * flat.itemsize - 1)).astype(f"<i{flat.itemsize}", copy=False)
    planes = folded.view(np.uint8).reshape(-1, flat.itemsize).T
    # On such data, runs and Huffman codes alone compress better than a search, and faster.
    deflate = zlib.compressobj(strategy=zlib.Z_RLE, memLevel=9)
    parts = [deflate.compress(plane.tobytes()) + deflate.flush(zlib.Z_BLOCK) for plane in planes]
    data = base64.b64encode(b"".join([*parts, deflate.flush()])).decode()
    return {"shape": codes.shape, "width": flat.itemsize, "differences": differences, "data": data}
