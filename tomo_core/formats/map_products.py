"""The products of VTEC maps, by their files' names, in order of preference."""

import re

from tomo_core.formats.names import original_name

# Each product's short prefix, long prefix and interval between maps, best first.
MAP_PRODUCTS = (
    ("igsg", "IGS0OPSFIN", "02H"),
    ("igrg", "IGS0OPSRAP", "02H"),
    ("codg", "COD0OPSFIN", "01H"),
    ("jplg", "JPL0OPSFIN", "02H"),
    ("esag", "ESA0OPSFIN", "02H"),
    ("corg", "COD0OPSRAP", "01H"),
    ("jprg", "JPL0OPSRAP", "02H"),
    ("esrg", "ESA0OPSRAP", "02H"),
)
# Broadcast (Klobuchar) models and forecasts hold no measurement of the day.
_MODELS = ("ckmg", "gpsg", "copg", "c1pg", "c2pg", "e1pg", "e2pg", "i1pg", "i2pg", "u2pg")
_LONG_NAME = re.compile(r"[a-z0-9]{10}_\d", re.I)
_LONG_FORECAST = re.compile(r"[a-z0-9]{7}P[R\d]D", re.I)


def preference(name: str) -> int:
    """A map's rank, from 0 for IGS final through the centres' to models."""
    for rank, (short, long, _) in enumerate(MAP_PRODUCTS):
        if original_name(name).lower().startswith((short, long.lower())):
            return rank
    return len(MAP_PRODUCTS) + is_forecast(name)


def is_forecast(name: str) -> bool:
    """Whether the name is that of a forecast or a broadcast model."""
    name = original_name(name)
    return name.lower().startswith(_MODELS) or bool(_LONG_FORECAST.match(name))


def product_of(name: str) -> str:
    """What the names of one product's files share."""
    name = original_name(name)
    return (name[:10] if _LONG_NAME.match(name) else name[:4]).lower()
