"""The quantities that are compared, and how each is shown."""

from typing import NamedTuple

from tomo_core.formats.giro import CHARACTERISTICS
from tomo_core.records.ionosonde import QUANTITIES


class Compared(NamedTuple):
    """Tables in files hold values in `units`. People see them over `scale`, in `shown_units`."""

    label: str
    units: str
    shown_units: str
    decimals: int
    scale: float = 1.0


def _density(label: str) -> Compared:
    return Compared(label, "m-3", "1e10 m-3", 2, 1e10)


VTEC, IN_SITU = "vtec", "in_situ_density"
# A measured profile is judged in bands, by their upper ends in km: the E region, the bottomside, the F2 peak
# and the topside. Their errors differ in cause, and tenfold in size.
BANDS = {
    "density_below_150": 150.0,
    "density_150_250": 250.0,
    "density_250_450": 450.0,
    "density_above_450": 1e9,
}
COMPARED = {
    **{
        name: Compared(label, units, units, 2 if units == "MHz" else 1)
        for name, (label, units) in CHARACTERISTICS.items()
        if name in QUANTITIES
    },
    VTEC: Compared("VTEC", "TECU", "TECU", 2),
    IN_SITU: _density("In-situ density"),
    "density_below_150": _density("Density below 150 km"),
    "density_150_250": _density("Density at 150-250 km"),
    "density_250_450": _density("Density at 250-450 km"),
    "density_above_450": _density("Density above 450 km"),
}
