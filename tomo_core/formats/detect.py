"""What a file holds, by its content."""

from tomo_core.errors import InputError
from tomo_core.formats.files import InputFile, Kind
from tomo_core.formats.indices import looks_like_indices
from tomo_core.formats.ionex import looks_like_ionex
from tomo_core.formats.ionprf import is_ionprf
from tomo_core.formats.netcdf import NetcdfFile, looks_like_netcdf, read_netcdf

_HEADER_BYTES = 8192


def detect(file: InputFile) -> Kind:
    """Raises `InputError` for a file that is none of the inputs."""
    if not file.content:
        raise InputError("the file is empty")
    if looks_like_netcdf(file.content):
        if b"TEC_cal" in file.content[:_HEADER_BYTES]:  # Spares the commonest input a second parse.
            return Kind.IONPRF
        return netcdf_kind(read_netcdf(file.content))
    if looks_like_ionex(file.content):
        return Kind.IONEX
    if looks_like_indices(file.content):
        return Kind.INDICES
    raise InputError(f"not a known kind of input: it starts with {file.content[:16]!r}")


def netcdf_kind(file: NetcdfFile) -> Kind:
    if is_ionprf(file):
        return Kind.IONPRF
    raise InputError(f"not a known product; its variables are: {', '.join(file.arrays) or 'none'}")
