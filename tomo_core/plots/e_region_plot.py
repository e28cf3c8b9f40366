"""The F region taken out of one occultation, laid out like figure 1 of Nicolls et al. (2009)."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tomo_core.arrays import Floats
from tomo_core.errors import InputError
from tomo_core.geometry.ellipsoid import ray_direction, surface_radius, to_cartesian, to_geodetic
from tomo_core.inversion.shells import path_matrix
from tomo_core.plane_fit.prior import F_REGION_FROM_KM
from tomo_core.plots import rows, style
from tomo_core.plots.profile_plots import E_REGION_KM, draw_profiles
from tomo_core.plots.world import draw_region, repeated_in_longitude
from tomo_core.units import TECU_PER_DENSITY_KM

_NEEDED = ("tec", "azimuth", "orbit_altitude", "track_latitude", "track_longitude")
_RAY_STEP_KM, _POINTS_PER_RAY = 40.0, 201
_TEC_UP_TO_KM = 300.0
_NEAREST_MAP = np.timedelta64(1, "h")


def plot_e_region(
    profiles: xr.Dataset, analysis: xr.Dataset | None = None, occultation: str | None = None
) -> Figure:
    """The rays, their measured and F-region TEC, the difference, and `e_region` against `abel`.

    Args:
        profiles: `profiles.zarr`, or the result of `invert`.
        analysis: `analysis.zarr`, whose VTEC is drawn beneath the rays if it covers their time.
        occultation: an id. By default, a sound example near the crest of the equatorial anomaly.
    """
    row = rows.chosen_row(rows.profile_rows(profiles, _NEEDED), occultation, "e_region")
    answers = {name: each for name, each in rows.answers(row).items() if name in ("abel", "e_region")}
    if "e_region" not in answers:
        raise InputError(
            f"{row.occultation.values} has no e_region profile: that retrieval did not run, "
            "or the rays do not reach the E region."
        )
    figure = style.new_figure(11, 7.4, rows.heading(row))
    (geometry, tec), (difference, density) = figure.subplots(2, 2)
    _draw_geometry(geometry, row, _vtec_at(analysis, row.time.values))
    _draw_tec(tec, difference, row.tec, e_region_tec(answers["e_region"]))
    draw_profiles(density, answers, E_REGION_KM)
    density.legend(frameon=False)
    density.set_ylim(difference.get_ylim())
    style.chart(density, "(d) Inverted, with one-sigma bands", style.DENSITY, style.ALTITUDE)
    return figure


def e_region_tec(profile: xr.Dataset) -> xr.DataArray:
    """The TEC (TECU) that the `e_region` profile was inverted from: its forward Abel transform."""
    density = profile.electron_density.fillna(0).values.astype(float)
    radius = surface_radius(float(profile.latitude)) + profile.altitude.values.astype(float)
    return profile.tec.copy(data=path_matrix(radius) @ density * TECU_PER_DENSITY_KM).where(
        profile.tec.notnull()
    )


def _draw_tec(both: Axes, difference: Axes, measured: xr.DataArray, residual: xr.DataArray) -> None:
    f_region = (measured - residual).sel(altitude=slice(_TEC_UP_TO_KM))
    both.plot(measured.sel(altitude=f_region.altitude), f_region.altitude, color=style.INK, label="measured")
    name = f"F region: the analysis above {F_REGION_FROM_KM:.0f} km,\nscaled to the rays there"
    both.plot(f_region[::2], f_region.altitude[::2], "o", color=style.SKY, markersize=3, label=name)
    both.legend(frameon=False, fontsize=9)
    style.chart(both, "(b) TEC along the rays", "TEC (TECU)", style.TANGENT_ALTITUDE)
    low = residual.sel(altitude=slice(*E_REGION_KM))
    difference.axvline(0, color=style.GREY, linewidth=0.8)
    difference.plot(low, low.altitude, color=style.retrieval_colour("e_region"))
    difference.set_ylim(E_REGION_KM)
    style.chart(difference, "(c) Measured less F region", "TEC (TECU)", style.TANGENT_ALTITUDE)


def _vtec_at(analysis: xr.Dataset | None, time: np.ndarray) -> xr.DataArray | None:
    if analysis is None:
        return None
    rows.require(analysis, "the analysis", ("time", "vtec"))
    maps = rows.as_rows(analysis, "time")
    gap = np.abs(maps.time.values - time)
    return maps.vtec.isel(time=gap.argmin()).compute() if gap.min() <= _NEAREST_MAP else None


def _draw_geometry(axes: Axes, row: xr.Dataset, vtec: xr.DataArray | None) -> None:
    latitude, longitude, altitude = _rays(row)
    axes.plot(longitude.T, latitude.T, color=style.SKY, linewidth=0.8)[0].set_label("rays below the orbit")
    low = np.where(altitude <= F_REGION_FROM_KM, longitude, np.nan)
    name = f"below {F_REGION_FROM_KM:.0f} km"
    axes.plot(low.T, latitude.T, color=style.VERMILION, linewidth=2)[0].set_label(name)
    middle = _POINTS_PER_RAY // 2
    tangent = longitude[:, middle], latitude[:, middle]
    axes.plot(*tangent, "o", color=style.INK, markerfacecolor="white", markersize=4, label="tangent points")
    draw_region(axes, rows.year_of(row), longitude, latitude)
    axes.legend(fontsize=8, loc="lower left")
    title = "(a) Geometry"
    if vtec is not None:
        west, east = axes.get_xlim()
        south, north = axes.get_ylim()
        near = repeated_in_longitude(vtec, west, east).sel(latitude=slice(south - 4, north + 4))
        bands = axes.contourf(near.longitude, near.latitude, near, levels=12, cmap="cividis", zorder=0)
        axes.figure.colorbar(bands, ax=axes, label="VTEC (TECU)", pad=0.02)
        title += f" over the analysis at {np.datetime_as_string(vtec.time.values, 'm')[11:]} UTC"
    style.label(axes, title, "Longitude (°E)", "Latitude (°N)")


def _rays(row: xr.Dataset) -> tuple[Floats, Floats, Floats]:
    """Points on some rays (rows), with longitudes that do not jump at the date line.

    Only the azimuth at the F2 peak is stored, so all rays are drawn parallel to that one.
    """
    track = row[["track_latitude", "track_longitude"]].dropna("altitude").astype(float)
    track = track.isel(altitude=np.unique(track.altitude.values // _RAY_STEP_KM, return_index=True)[1])
    height, orbit = track.altitude.values.astype(float), float(row.orbit_altitude)
    tangent = to_cartesian(track.track_latitude.values, track.track_longitude.values, height)
    radius = np.linalg.norm(tangent, axis=1)
    reach = np.sqrt(np.maximum((radius + orbit - height) ** 2 - radius**2, 0))
    peak = to_cartesian(float(row.latitude), float(row.longitude), 0.0)
    direction = ray_direction(peak, float(row.azimuth))
    level = direction - tangent * (tangent @ direction / radius**2)[:, None]
    steps = reach[:, None] * np.linspace(-1, 1, _POINTS_PER_RAY) / np.linalg.norm(level, axis=1)[:, None]
    latitude, longitude, altitude = to_geodetic(tangent[:, None] + steps[..., None] * level[:, None])
    longitude = np.unwrap(longitude, period=360)
    turns = np.round((longitude[:, [_POINTS_PER_RAY // 2]] - float(row.longitude)) / 360)
    return latitude, longitude - 360 * turns, altitude
