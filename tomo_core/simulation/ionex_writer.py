"""Simulated VTEC maps as IONEX."""

from tomo_core.formats.ionex_output import ionex_bytes
from tomo_core.models.vtec import VtecMap


def format_ionex(map: VtecMap, description: str) -> bytes:
    """A model's file names no observables, as the real ones of Klobuchar's do not."""
    return ionex_bytes(map, description, "" if map.is_model else "Simulated vertical TEC")
