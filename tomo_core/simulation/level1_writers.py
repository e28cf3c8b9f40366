"""The podTec, podTc2 and ionPhs files of simulated arcs."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.formats.files import InputFile
from tomo_core.geometry.ellipsoid import unit
from tomo_core.geometry.timescales import GPS_EPOCH_S, utc_to_gps
from tomo_core.models.refraction import advance_per_tecu, difference_tec
from tomo_core.simulation.ionprf_writer import VERSION
from tomo_core.simulation.netcdf_writer import format_netcdf
from tomo_core.simulation.orbits import MISSIONS
from tomo_core.simulation.signals import Signal

Variables = Mapping[str, tuple[Floats, Mapping[str, Any]]]


def format_podtec(signal: Signal) -> InputFile:
    """The TEC has the phases' noise and slips, and is levelled to within a bias. COSMIC-2's is a podTc2."""
    event, time = signal.event, signal.time
    errors = difference_tec(signal.phase_errors[0], signal.phase_errors[1], signal.carriers)
    receiver, transmitter = event.receiver.earth_fixed(time), event.transmitter.earth_fixed(time)
    elevation = np.degrees(np.arcsin((unit(receiver) * unit(transmitter - receiver)).sum(-1)))
    start = float(utc_to_gps(time[0]))
    variables: Variables = {
        "time": (time - time[0], {"units": "s", "add_offset": start}),
        "TEC": (signal.tec + errors - errors[0] + signal.tec_bias, {"units": "TECU"}),
        "elevation": (elevation, {"units": "deg"}),
        **_axes("*_LEO", receiver, "km"),
        **_axes("*_GPS", transmitter, "km"),
    }
    attributes = {
        "mission": "COSMIC",
        "leo_id": int(event.receiver.name[-1]),
        "prn_id": int(event.transmitter.name[1:]),
        "antenna_id": 1,
        "start_time": start,
    }
    product = "podTc2" if event.receiver in MISSIONS["cosmic2"].receivers else "podTec"
    if product == "podTc2":
        attributes |= {"mission": "COSMIC-2", "conid": event.transmitter.name[0], "leveling_offset": 0.0}
        variables = {**variables, "S4": (np.zeros(time.size), {"units": "1"})}
    begins = f"{datetime.fromtimestamp(start + GPS_EPOCH_S, UTC):%Y.%j.%H.%M}"
    stamp = f"{event.receiver.name}.{begins}.{round(np.ptp(time) / 60):04d}.{event.transmitter.name}.01"
    return InputFile(f"{product}_{stamp}_{VERSION}_nc", format_netcdf("time", variables, attributes))


def format_ionphs(signal: Signal) -> InputFile:
    event, time = signal.event, signal.time
    l1, l2 = signal.phase_errors - np.outer(
        [advance_per_tecu(frequency) for frequency in signal.carriers], signal.tec
    )
    variables = {
        "time": (time - time[0], {"units": "s"}),
        "exL1": (l1, {"units": "m"}),
        "exL2": (l2, {"units": "m"}),
    }
    for end, orbit in (("Leo", event.receiver), ("Gps", event.transmitter)):
        variables |= _axes(f"*{end}", orbit.inertial(time), "km")
        variables |= _axes(f"*d{end}", orbit.inertial(time + 0.5) - orbit.inertial(time - 0.5), "km/s")
    attributes = {
        "fileStamp": event.id,
        "occsatId": int(event.transmitter.name[1:]),
        "setting": int(event.is_setting),
        "startTime": float(utc_to_gps(time[0])),
    }
    return InputFile(f"ionPhs_{event.id}_{VERSION}_nc", format_netcdf("time", variables, attributes))


def _axes(pattern: str, vector: Floats, units: str) -> dict[str, tuple[Floats, dict[str, str]]]:
    return {pattern.replace("*", axis): (vector[:, k], {"units": units}) for k, axis in enumerate("xyz")}
