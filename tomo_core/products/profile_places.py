"""Where the levels of a stored profile lie."""

import xarray as xr

TRACK_VARIABLES = ("track_latitude", "track_longitude")
COLUMN_VARIABLES = ("column_latitude", "column_longitude")
# What `level_places` reads.
PLACE_VARIABLES = (*TRACK_VARIABLES, *COLUMN_VARIABLES)
# Every other retrieval follows the tangent point.
_COLUMNS = ("vertical",)


def is_column(retrieval: str) -> bool:
    """Whether the retrieval's profiles stand upright, at `column_latitude` and `column_longitude`."""
    return retrieval in _COLUMNS


def level_places(profiles: xr.Dataset, retrieval: str) -> tuple[xr.Variable, xr.Variable]:
    """Latitude and longitude in degrees, with the dimensions of the track."""
    track = profiles.track_latitude.variable, profiles.track_longitude.variable
    if not is_column(retrieval):
        return track
    column = profiles.sel(retrieval=retrieval) if "retrieval" in profiles.dims else profiles
    sizes = dict(track[0].sizes)
    return column.column_latitude.variable.set_dims(sizes), column.column_longitude.variable.set_dims(sizes)
