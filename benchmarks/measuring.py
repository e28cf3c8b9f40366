"""The time and memory of whole processes."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import psutil

COMMAND = str(Path(sys.executable).with_name("cosmic-tomo"))
_MEMORY_INTERVAL_S = 2.0


class Row(NamedTuple):
    work: str
    measured: str
    against: str = ""
    result: str = ""
    target: str = ""


@dataclass(frozen=True)
class Cost:
    """Wall time, and the peak of the resident memory summed over all processes."""

    seconds: float
    gigabytes: float


def cost(*arguments: object) -> Cost:
    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen([str(each) for each in arguments], stdout=log, stderr=subprocess.STDOUT)
        while process.poll() is None:
            peak = max(peak, _resident_bytes(process))
            with suppress(psutil.TimeoutExpired):
                process.wait(_MEMORY_INTERVAL_S)
        if process.returncode:
            log.seek(0)
            sys.exit(f"{arguments} failed:\n{log.read()}")
    return Cost(time.perf_counter() - start, peak / 1e9)


def _resident_bytes(process: psutil.Process) -> int:
    total = 0
    with suppress(psutil.NoSuchProcess):
        for each in [process, *process.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                total += each.memory_info().rss
    return total


def megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6
