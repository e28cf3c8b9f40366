"""What a file holds, by its content."""

from tomo_core.errors import InputError
from tomo_core.formats.files import InputFile, Kind
from tomo_core.formats.indices import looks_like_indices
from tomo_core.formats.ionex import looks_like_ionex
from tomo_core.formats.ionphs import is_ionphs
from tomo_core.formats.ionprf import is_ionprf
from tomo_core.formats.netcdf import NetcdfFile, looks_like_netcdf, read_netcdf
from tomo_core.formats.podtec import is_podtec

_HEADER_BYTES = 8192
# A variable's name in the header spares the commonest inputs a second parse.
_TELLTALES = {b"TEC_cal": Kind.IONPRF, b"x_LEO": Kind.PODTEC, b"xdLeo": Kind.IONPHS}


def detect(file: InputFile) -> Kind:
    """Raises `InputError` for a file that is none of the inputs."""
    if not file.content:
        raise InputError("the file is empty")
    if looks_like_netcdf(file.content):
        for name, kind in _TELLTALES.items():
            if name in file.content[:_HEADER_BYTES]:
                return kind
        return netcdf_kind(read_netcdf(file.content))
    if looks_like_ionex(file.content):
        return Kind.IONEX
    if looks_like_indices(file.content):
        return Kind.INDICES
    raise InputError(f"not a known kind of input: it starts with {file.content[:16]!r}")


def netcdf_kind(file: NetcdfFile) -> Kind:
    if is_ionprf(file):
        return Kind.IONPRF
    if is_ionphs(file):
        return Kind.IONPHS
    if is_podtec(file):
        return Kind.PODTEC
    raise InputError(f"not a known product; its variables are: {', '.join(file.arrays) or 'none'}")
