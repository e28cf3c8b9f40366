"""What a file holds, by its content."""

from tomo_core.errors import InputError
from tomo_core.formats.files import InputFile, Kind
from tomo_core.formats.index_layouts import looks_like_indices
from tomo_core.formats.ionex import looks_like_ionex
from tomo_core.formats.ionphs import is_ionphs
from tomo_core.formats.ionprf import is_ionprf
from tomo_core.formats.madrigal_tec import is_tec_grid
from tomo_core.formats.names import identify
from tomo_core.formats.netcdf import NetcdfFile, looks_like_netcdf, read_netcdf
from tomo_core.formats.podtec import is_podtec
from tomo_core.formats.text import decode_text, is_web_page, other_format
from tomo_core.formats.tip import is_tip_netcdf, is_tip_table
from tomo_core.options import TipVariables

_HEADER_BYTES = 8192
_USUAL_NAMES = TipVariables()
# A variable's name in the header spares the commonest inputs a second parse.
_TELLTALES = {b"TEC_cal": Kind.IONPRF, b"x_LEO": Kind.PODTEC, b"xdLeo": Kind.IONPHS}


def detect(file: InputFile, tip_names: TipVariables = _USUAL_NAMES) -> Kind:
    """Raises `InputError` for a file that is none of the inputs."""
    if not file.content:
        raise InputError("the file is empty")
    if (named := identify(file.name)) and named.kind is Kind.TIP:
        return Kind.TIP  # Its layout is open, and its reader can say what is amiss.
    if looks_like_netcdf(file.content):
        for name, kind in _TELLTALES.items():
            if name in file.content[:_HEADER_BYTES]:
                return kind
        if is_tec_grid(file.content):
            return Kind.GROUND_TEC
        return netcdf_kind(read_netcdf(file.content), tip_names)
    if looks_like_ionex(file.content):
        return Kind.IONEX
    if looks_like_indices(file.content):
        return Kind.INDICES
    if is_tip_table(file.content, tip_names):
        return Kind.TIP
    if is_web_page(decode_text(file.content[:_HEADER_BYTES])):
        raise InputError("this is a web page; the download probably failed")
    raise InputError(
        other_format(file.content) or f"not a known kind of input: it starts with {file.content[:16]!r}"
    )


def netcdf_kind(file: NetcdfFile, tip_names: TipVariables = _USUAL_NAMES) -> Kind:
    if is_ionprf(file):
        return Kind.IONPRF
    if is_ionphs(file):
        return Kind.IONPHS
    if is_podtec(file):
        return Kind.PODTEC
    if is_tip_netcdf(file, tip_names):
        return Kind.TIP
    raise InputError(f"not a known product; its variables are: {', '.join(file.arrays) or 'none'}")
