"""Small stand-ins for input files. Finding and fetching look at little more than names."""

import random
from datetime import date

from tasks.inputs import find_inputs
from tests.archives import tarball
from tomo_core.formats.files import Kind

DAY = date(2015, 1, 1)
FINAL, RAPID = "igsg0010.15i.Z", "igrg0010.15i.Z"
INDICES = b"DATE,F10.7_OBS\n2015-01-01,137.5\n"


def profile_name(day=DAY, minute=0, product="ionPrf", version="2021.0390"):
    return f"{product}_C001.{day:%Y.%j}.00.{minute:02}.G06_{version}_nc"


def profiles(day=DAY, count=2, product="ionPrf"):
    """A tarball of 1 kB a member."""
    return tarball({profile_name(day, n, product): random.Random(n).randbytes(1000) for n in range(count)})


def vtec(label=b""):
    return label + b" START OF TEC MAP\n" + b"  100" * 50 + b"\n END OF TEC MAP\n"


def write(folder, path, content=b"data"):
    (folder / path).parent.mkdir(parents=True, exist_ok=True)
    (folder / path).write_bytes(content)
    return folder / path


def names(settings, kind=Kind.IONPRF, day=DAY):
    return [file.name for file in find_inputs(day, settings, {kind}).read({kind})]
