"""Where the levels of a stored profile lie."""

import xarray as xr

TRACK_VARIABLES = ("track_latitude", "track_longitude")
# Every other retrieval follows the tangent point.
_COLUMNS = ("vertical",)


def is_column(retrieval: str) -> bool:
    """Whether the retrieval's profiles stand upright at the place of the F2 peak."""
    return retrieval in _COLUMNS


def level_places(profiles: xr.Dataset, retrieval: str) -> tuple[xr.Variable, xr.Variable]:
    """Latitude and longitude in degrees, with the dimensions of the track."""
    track = profiles.track_latitude.variable, profiles.track_longitude.variable
    if not is_column(retrieval):
        return track
    sizes = dict(track[0].sizes)
    return profiles.latitude.variable.set_dims(sizes), profiles.longitude.variable.set_dims(sizes)
