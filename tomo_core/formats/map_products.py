"""The products of VTEC maps, by their files' names, in order of preference."""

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


def preference(name: str) -> int:
    """A map's rank, from 0 for IGS final through the centres' to models."""
    for rank, (short, long, _) in enumerate(MAP_PRODUCTS):
        if name.lower().startswith((short, long.lower())):
            return rank
    is_model = name.lower().startswith(_MODELS) or name[7:10].upper() in ("PRD", "P0D", "P1D", "P2D", "P4D")
    return len(MAP_PRODUCTS) + is_model
