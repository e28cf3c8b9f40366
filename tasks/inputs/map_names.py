"""VTEC maps: the order of preference, and their names in the archives."""

from datetime import date

from tomo_core.formats.map_products import MAP_PRODUCTS

_LONG_NAMES_SINCE = date(2022, 11, 27)


def archive_names(day: date) -> list[str]:
    """The day's maps, best first. Centres changed names at different dates, so both forms are listed."""
    names: list[str] = []
    for short, long, interval in MAP_PRODUCTS:
        forms = [f"{short}{day:%j}0.{day:%y}i.Z", f"{long}_{day:%Y%j}0000_01D_{interval}_GIM.INX.gz"]
        names += reversed(forms) if day >= _LONG_NAMES_SINCE else forms
    return names
