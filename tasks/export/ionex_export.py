"""A day's analysis as IONEX maps of vertical TEC."""

from datetime import date
from pathlib import Path

import numpy as np
import xarray as xr

from tasks.export.provenance import analysis_statement
from tasks.store import Output
from tomo_core import __version__
from tomo_core.errors import CosmicTomoError
from tomo_core.formats.files import InputFile
from tomo_core.formats.ionex_output import ionex_bytes
from tomo_core.formats.text import decode_text
from tomo_core.geometry.timescales import from_datetime64
from tomo_core.models.vtec import VtecMap
from tomo_core.products.analysis_model import NO_PLASMASPHERE, has_total_vtec, has_values

# The grid of the IGS, which some readers take for granted.
_LATITUDE, _LONGITUDE = np.linspace(-87.5, 87.5, 71), np.linspace(-180, 180, 73)
_CENTRE = "cosmic-tomo analysis"
# "Model" keeps a later run from assimilating these maps as if they were measurements.
_OBSERVABLES = "Model fitted to radio occultations and other data"
_MINUTE_S = 60
_NO_RMS = "the stored analysis has no error of VTEC, so there are no RMS maps. Run the day again to add them."


def ionex_name(day: date) -> str:
    return f"ctmg{day:%j}0.{day:%y}i"


def is_exported_map(path: Path) -> bool:
    with path.open("rb") as file:
        return _CENTRE in decode_text(file.read(400))


def ionex_file(output: Output, day: date) -> tuple[InputFile, list[str]]:
    """The day's file, and a warning for each thing that it lacks."""
    maps = output.read_day("analysis", day, narrow=lambda lazy: lazy.drop_dims("altitude"))
    if maps is None:
        raise CosmicTomoError(f"{output.url} has lost the analysis of {day}. Run that day again.")
    # The closing map is stored a second before midnight.
    time = np.round(from_datetime64(maps.time.values) / _MINUTE_S) * _MINUTE_S
    has_total = has_total_vtec(maps)
    vtec = _on_igs_grid(maps.total_vtec if has_total else maps.vtec)
    has_rms = has_total and has_values(maps, "vtec_uncertainty")
    rms = _on_igs_grid(maps.vtec_uncertainty) if has_rms else None
    description = (
        f"Vertical TEC up to {'the GNSS orbit' if has_total else '2000 km only'}, from the three-dimensional "
        f"analysis of cosmic-tomo {__version__}. Not a product of the IGS. The height of 450 km is nominal."
        + (" The RMS maps are the analysis's own estimate of its error." if has_rms else "")
        + f" {analysis_statement(output, day)}"
    )
    content = ionex_bytes(
        VtecMap(time, _LATITUDE, _LONGITUDE, vtec, rms, centre=_CENTRE), description, _OBSERVABLES, "MIX"
    )
    warnings = [text for text, has in {NO_PLASMASPHERE: has_total, _NO_RMS: has_rms}.items() if not has]
    return InputFile(ionex_name(day), content), warnings


def _on_igs_grid(maps: xr.DataArray) -> np.ndarray:
    west = float(maps.longitude[0])
    closed = maps.isel(longitude=[*range(maps.sizes["longitude"]), 0]).astype(float)
    closed = closed.assign_coords(longitude=[*maps.longitude.values, west + 360])
    return closed.interp(latitude=_LATITUDE, longitude=(_LONGITUDE - west) % 360 + west).values
