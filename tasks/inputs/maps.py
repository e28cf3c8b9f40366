"""VTEC maps: the order of preference, and their names in the archives."""

from datetime import date

# Each product's short prefix, long prefix and interval between maps, best first.
_PRODUCTS = (
    ("igsg", "IGS0OPSFIN", "02H"),
    ("igrg", "IGS0OPSRAP", "02H"),
    ("codg", "COD0OPSFIN", "01H"),
    ("jplg", "JPL0OPSFIN", "02H"),
    ("esag", "ESA0OPSFIN", "02H"),
    ("corg", "COD0OPSRAP", "01H"),
)
# Broadcast (Klobuchar) models and forecasts hold no measurement of the day.
_MODELS = ("ckmg", "gpsg", "copg", "c1pg", "c2pg", "e1pg", "e2pg", "i1pg", "i2pg", "u2pg")
_LONG_NAMES_SINCE = date(2022, 11, 27)


def preference(name: str) -> int:
    """A map's rank, from 0 for IGS final through the centres' to models."""
    for rank, (short, long, _) in enumerate(_PRODUCTS):
        if name.lower().startswith((short, long.lower())):
            return rank
    is_model = name.lower().startswith(_MODELS) or name[7:10].upper() in ("PRD", "P0D", "P1D", "P2D", "P4D")
    return len(_PRODUCTS) + is_model


def archive_names(day: date) -> list[str]:
    """The day's maps, best first. Centres changed names at different dates, so both forms are listed."""
    names: list[str] = []
    for short, long, interval in _PRODUCTS:
        forms = [f"{short}{day:%j}0.{day:%y}i.Z", f"{long}_{day:%Y%j}0000_01D_{interval}_GIM.INX.gz"]
        names += reversed(forms) if day >= _LONG_NAMES_SINCE else forms
    return names
