"""What an export says of itself: its selection, what its days were made from, what to cite, and the terms."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import xarray as xr

from tasks.export.selection import Selection, passing
from tasks.store import DayRecord, Output
from tasks.store.ledger import read_records
from tomo_core import __version__
from tomo_core.products.screening import CONDUCTANCE_RETRIEVAL, CONDUCTANCES

# What `Contents.add` reads, where the store has it.
ROW_VARIABLES = ("written_by", "processing_version")
_OF_RECORD = {
    *("state", "version", "processing_version", "finished", "inputs", "provenance"),
    *("neighbours", "stations", "skipped", "warnings", "left_over"),
}
_ANALYSED = ("aided", "vertical", "e_region", "tomography", "analysis")
# Each work, with the products that rest on it; none means all.
_REFERENCES = {
    "Anthes et al. (2008), Bull. Am. Meteorol. Soc. 89, 313-333, doi:10.1175/BAMS-89-3-313": (),
    "Aragon-Angel et al. (2011), Radio Sci. 46, RS5001, doi:10.1029/2010RS004578": (
        *("separability", "bending", "bending_separability", "aided", "vertical"),
    ),
    "Dymond et al. (2009), Terr. Atmos. Ocean. Sci. 20, 215-226, doi:10.3319/TAO.2008.01.15.01(F3C)": (
        *("tomography", "chapman"),
    ),
    "Nicolls et al. (2009), J. Geophys. Res. 114, A10316, doi:10.1029/2009JA014399": _ANALYSED,
    "Tsai, Liu, Hyang and Cheng, GPS radio occultation measurements on ionospheric electron density and vTEC "
    "from low Earth orbit (slides)": ("abel", "compensated"),
    "Forsythe et al. (2024), Space Weather 22, e2023SW003739, doi:10.1029/2023SW003739": _ANALYSED,
    "Emmert et al. (2022), J. Geophys. Res. Space Physics 127, e2022JA030896, doi:10.1029/2022JA030896": (
        *("conductance", "tomography"),
    ),
    "Reinisch and Galkin (2011), Earth Planets Space 63, 377-381, doi:10.5047/eps.2011.03.001": (
        "ionosondes",
    ),
}
SIMULATED = "Made from simulated data."
_PROVIDERS = "The providers' terms of use apply to what is derived from their data; acknowledge them."
_OCCULTATIONS = "COSMIC's data are from UCAR's CDAAC and Taiwan's NSPO."
# By the name of an input in a day's record.
_TERMS = {
    "ionex": "The VTEC maps are from the producers that their files name: the IGS or its analysis centres.",
    "groundTec": "The ground receivers' TEC is from MIT Haystack Observatory, through CEDAR Madrigal.",
    "indices": "The indices are from the tables named for each day. GFZ's Kp and Ap are under CC BY 4.0.",
    "ionosondes": "The analysis was fitted to ionosondes. GIRO's data are under CC BY-NC-SA 4.0.",
}


@dataclass
class Contents:
    """What has gone into an export: the days whose runs gave it, and products such as retrievals."""

    days: set[date] = field(default_factory=set)
    products: set[str] = field(default_factory=set)
    processing_versions: set[int] = field(default_factory=set)
    occultations: int = 0
    profiles: int = 0

    def add(self, day: date, profiles: xr.Dataset, selection: Selection) -> None:
        """The selected rows of a stored day. Those about midnight may be from a neighbouring run."""
        passed = passing(profiles, selection)
        self.occultations += len(passed)
        self.profiles += int(passed.sum())
        self.products.update(profiles.retrieval.values[passed.any(axis=0)].tolist())
        if any(profiles[name].notnull().any() for name in CONDUCTANCES if name in profiles):
            self.products.update(("conductance", CONDUCTANCE_RETRIEVAL))
        authors = profiles.written_by.values.astype("M8[D]").tolist() if "written_by" in profiles else [None]
        self.days.update(author or day for author in authors)
        if "processing_version" in profiles:
            versions = profiles.processing_version.values[passed]
            self.processing_versions.update(versions[np.isfinite(versions)].astype(int).tolist())


def provenance(output: Output, selection: Selection, contents: Contents) -> dict[str, Any]:
    """Each day's `settings` is a place in the list of distinct ones. A day without a record is None."""
    days = sorted(contents.days)
    records = {day: each for day, each in read_records(output.files, days).items() if _says_enough(each)}
    settings: list[dict[str, Any]] = []
    described: dict[str, Any] = dict.fromkeys(map(str, days))
    for day, record in records.items():
        settings += [] if record.settings in settings else [record.settings]
        described[str(day)] = record.model_dump(mode="json", include=_OF_RECORD) | {
            "settings": settings.index(record.settings),
            "simulated": bool(record.counts.get("simulated")),
        }
    used = contents.products | {"ionosondes" for record in records.values() if record.stations}
    versions = contents.processing_versions | {record.processing_version for record in records.values()}
    return {
        "source": f"cosmic-tomo {__version__}",
        "selection": selection.criteria(),
        "processing_versions": sorted(versions),
        "references": [
            f"The cosmic-tomo developers, cosmic-tomo {__version__} (software)",
            *(work for work, users in _REFERENCES.items() if not users or used.intersection(users)),
        ],
        "terms": _terms(records.values(), used, is_complete=len(records) == len(days)),
        "settings": settings,
        "days": described,
    }


def _says_enough(record: DayRecord) -> bool:
    """A damaged record, or that of a first run which failed, does not describe the stored rows."""
    return record.was_done or record.state == "done"


def _terms(records: Iterable[DayRecord], used: set[str], is_complete: bool) -> list[str]:
    records = list(records)
    real = [record for record in records if not record.counts.get("simulated")]
    terms = [SIMULATED] * (len(real) < len(records))
    if real or not is_complete:
        inputs = used.union(*(record.inputs for record in real))
        terms += [_PROVIDERS, _OCCULTATIONS, *(text for name, text in _TERMS.items() if name in inputs)]
    return terms


def unrecorded(record: dict[str, Any]) -> str:
    """A warning if the `provenance` cannot say what some days were made from."""
    days = [day for day, described in record["days"].items() if described is None]
    lack = f"the ledger has no record of {len(days)} of the days, so their inputs and settings are not stated"
    return f"{lack}. The first is {days[0]}." if days else ""


def as_json(record: dict[str, Any]) -> bytes:
    return json.dumps(record, indent=1).encode() + b"\n"


def as_attributes(record: dict[str, Any]) -> dict[str, str]:
    """For netCDF: the whole as JSON, and in the customary attributes what a reader looks for first."""
    return {
        "selection": "; ".join(f"{name}: {value}" for name, value in record["selection"].items()) or "all",
        "processing_versions": " ".join(map(str, record["processing_versions"])) or "unknown",
        "references": "\n".join(record["references"]),
        "license": " ".join(record["terms"]),
        "provenance": json.dumps(record),
        **({"comment": SIMULATED} if SIMULATED in record["terms"] else {}),
    }


def analysis_statement(output: Output, day: date) -> str:
    """The provenance of a day's analysis as running text, for a header that holds nothing else."""
    record = provenance(output, Selection(), Contents({day}, {"analysis"}))
    made = "The day's inputs and settings are not recorded."
    if described := record["days"][str(day)]:
        inputs = json.dumps(described["inputs"] | described["provenance"])
        made = (
            f"Processing version {described['processing_version']}. Inputs: {inputs}. "
            f"Settings: {json.dumps(record['settings'][0])}."
        )
    return f"{made} Cite: {'; '.join(record['references'])}. {' '.join(record['terms'])}"
