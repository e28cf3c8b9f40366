"""How `format_1.tar.gz` was made: run this in an empty folder, with the packages of commit 55768a1.

That release simulates two days and runs them out of order. To keep the folder small, each dataset is cut to
a few rows on its way into the release's own writer, and the reports are left out.
"""

import subprocess
import sys
import tarfile

COMMAND = """
from tasks.store import Output
write_day = Output.write_day
FEW = {"occultation": slice(0, None, 22), "time": [12]}
Output.write_day = lambda self, record, datasets: write_day(
    self, record, {name: rows.isel(FEW, missing_dims="ignore") for name, rows in datasets.items()}
)
from flows.cli import main
main()
"""


def anonymous(member):
    member.uid = member.gid = member.mtime = 0
    member.uname = member.gname = ""
    return None if "reports" in member.name else member


if __name__ == "__main__":
    for day, count in (("2006-09-16", "30"), ("2006-09-15", "130")):
        for arguments in (
            ["simulate", day, "--out", "source", "--occultations", count],
            ["run", day, "--source", "source", "--workers", "1"],
        ):
            subprocess.run([sys.executable, "-c", COMMAND, *arguments], check=True)
    with tarfile.open("format_1.tar.gz", "w:gz") as packed:
        packed.add("output", filter=anonymous)
