"""The time and memory of whole processes."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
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
    """Wall time; the resident memory summed over all processes, every two seconds; and what was printed."""

    seconds: float
    memory: list[float]
    printed: str

    @property
    def gigabytes(self) -> float:
        return max(self.memory)


def cost(*arguments: object, watch: Callable[[psutil.Process], None] = lambda process: None) -> Cost:
    """`watch` is called whenever the memory is measured."""
    start, memory = time.perf_counter(), []
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen([str(each) for each in arguments], stdout=log, stderr=subprocess.STDOUT)
        while process.poll() is None:
            memory.append(_resident_bytes(process) / 1e9)
            with suppress(psutil.NoSuchProcess):
                watch(process)
            with suppress(psutil.TimeoutExpired):
                process.wait(_MEMORY_INTERVAL_S)
        seconds = time.perf_counter() - start
        log.seek(0)
        if process.returncode:
            sys.exit(f"{arguments} failed:\n{log.read()}")
        return Cost(seconds, memory, log.read())


def _resident_bytes(process: psutil.Process) -> int:
    total = 0
    with suppress(psutil.NoSuchProcess):
        for each in [process, *process.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                total += each.memory_info().rss
    return total


def megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6
