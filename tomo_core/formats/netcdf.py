"""netCDF files read from memory into plain arrays."""

import io
import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from tomo_core.errors import InputError
from tomo_core.formats.text import other_format
from tomo_core.netcdf_lock import NETCDF_LOCK

# A day of 1 Hz photometry has 86,400 samples; an occultation a few thousand.
MAX_SAMPLES = 2_000_000
MAX_VALUES = 16 * MAX_SAMPLES
_CLASSIC = (b"CDF\x01", b"CDF\x02")
_OTHER = (b"\x89HDF", b"CDF\x05")
_CDAAC_FILL = -999.0
# Unwritten floats read as a little more.
_NETCDF_FILL = 1e36
_FILL_ATTRIBUTES = ("_FillValue", "missing_value")


@dataclass(frozen=True)
class NetcdfFile:
    """The raw contents: arrays as stored, the attributes of each, and the global attributes."""

    arrays: dict[str, np.ndarray]
    array_attributes: dict[str, dict[str, Any]]
    attributes: dict[str, Any]

    def values(self, name: str) -> np.ndarray:
        """A numeric variable as floats, unpacked, with NaN for fill values.

        `valid_range` is ignored: CDAAC's would mask real negative TEC.
        """
        if name not in self.arrays or self.arrays[name].dtype.kind not in "fiu":
            raise InputError(f"no numeric variable {name}; the file has: {', '.join(self.arrays) or 'none'}")
        attributes = self.array_attributes[name]
        fills = {_CDAAC_FILL, *(_number(attributes.get(key), _CDAAC_FILL) for key in _FILL_ATTRIBUTES)}
        scale = _number(attributes.get("scale_factor"), 1.0)
        offset = _number(attributes.get("add_offset"), 0.0)
        with np.errstate(all="ignore"):
            values = self.arrays[name].astype(float)
            unknown = np.abs(values) >= _NETCDF_FILL
            for fill in fills:
                unknown |= values == fill
            values[unknown] = np.nan
            return values if (scale, offset) == (1, 0) else values * scale + offset

    def units(self, name: str) -> str:
        return str(self.array_attributes[name].get("units", "")).strip()

    def number(self, name: str) -> float:
        """A global attribute; NaN if it is absent, a fill value or not a number."""
        value = _number(self.attributes.get(name), np.nan)
        return value if math.isfinite(value) and value != _CDAAC_FILL else np.nan

    def text(self, name: str) -> str:
        return str(self.attributes.get(name, "")).strip(" \0")


def _number(value: Any, default: float) -> float:
    try:
        return default if value is None else float(value.flat[0] if isinstance(value, np.ndarray) else value)
    except (TypeError, ValueError, IndexError):
        return default


def looks_like_netcdf(content: bytes) -> bool:
    return content.startswith(_CLASSIC + _OTHER)


def xarray_engine(content: bytes) -> str:
    return "scipy" if content.startswith(_CLASSIC) else "netcdf4"


def read_netcdf(content: bytes) -> NetcdfFile:
    if not content:
        raise InputError("the file is empty")
    if not looks_like_netcdf(content):
        raise InputError(other_format(content) or f"not a netCDF file: it starts with {content[:16]!r}")
    try:
        return _read_classic(content) if content.startswith(_CLASSIC) else _read_other(content)
    except InputError:
        raise
    except Exception as error:  # Both libraries fail on damaged bytes in ways that they do not document.
        raise InputError("the netCDF file is cut off or damaged") from error


def _read_classic(content: bytes) -> NetcdfFile:
    """With scipy, which is twice as fast as the C library and, unlike it, notices a cut-off file."""
    from scipy.io import netcdf_file

    with np.errstate(all="ignore"), netcdf_file(io.BytesIO(content)) as file:
        _check_size([variable.data.size for variable in file.variables.values()])
        return NetcdfFile(
            {name: variable.data for name, variable in file.variables.items()},
            {name: _attributes(variable) for name, variable in file.variables.items()},
            _attributes(file),
        )


def _read_other(content: bytes) -> NetcdfFile:
    import netCDF4

    # It warns of the compound types in other HDF5 files, which no input has.
    with (
        NETCDF_LOCK,
        warnings.catch_warnings(action="ignore", category=UserWarning),
        netCDF4.Dataset("memory", memory=content) as file,
    ):
        file.set_auto_maskandscale(False)
        _check_size([variable.size for variable in file.variables.values()])
        return NetcdfFile(
            {name: np.asarray(variable[...]) for name, variable in file.variables.items()},
            {name: variable.__dict__ for name, variable in file.variables.items()},
            file.__dict__,
        )


def _check_size(sizes: list[int]) -> None:
    if max(sizes, default=0) > MAX_SAMPLES or sum(sizes) > MAX_VALUES:
        raise InputError(
            f"more than the limit of {MAX_SAMPLES:,} samples a variable or {MAX_VALUES:,} a file"
        )


def _attributes(holder: object) -> dict[str, Any]:
    """scipy sets netCDF's attributes on its objects, as bytes or numpy values. Two of its own are such."""
    return {
        key: value.decode("latin-1") if isinstance(value, bytes) else value
        for key, value in vars(holder).items()
        if isinstance(value, bytes | np.ndarray | np.generic) and key not in ("data", "version_byte")
    }
