"""The time and memory of whole processes."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import psutil

COMMAND = str(Path(sys.executable).with_name("cosmic-tomo"))
THIS_TREE = Path(__file__).parents[1]
_INTERVAL_S = 1.0
# What `run` and `backfill` print when their start-up is over.
_UNDER_WAY = re.compile(rb"fetching|Prefect UI:")
# Not the user's own, and one for all commands, since only the first has to set it up.
_HISTORY = tempfile.TemporaryDirectory()


class Row(NamedTuple):
    work: str
    measured: str
    against: str = ""
    result: str = ""
    target: str = ""


@dataclass(frozen=True)
class Cost:
    """
    Attributes:
        seconds: of wall time.
        memory: each second, the proportional set sizes of all its processes in GB. Shared pages count once.
        cpu: the CPU seconds of the `command`'s own process, its Prefect `server`, its Dask `scheduler`, and
            the `workers`, each when last seen.
        starting: the part of those before the first day was taken up.
    """

    seconds: float
    memory: list[float]
    cpu: Counter[str]
    starting: Counter[str]
    printed: str

    @property
    def gigabytes(self) -> float:
        return max(self.memory)


def cost(
    *arguments: object, tree: Path = THIS_TREE, watch: Callable[[psutil.Process], None] = lambda process: None
) -> Cost:
    """Runs with the packages of the checkout `tree`. `watch` is called whenever the memory is measured."""
    start, memory, cpu, starting = time.perf_counter(), [], {}, Counter()
    with tempfile.TemporaryFile("w+") as log:
        command, environment = (
            list(map(str, arguments)),
            os.environ | {"COSMIC_TOMO_SERVER_HOME": _HISTORY.name},
        )
        more = [] if tree == THIS_TREE else [os.environ.get("BENCH_AGAINST_PACKAGES", "")]
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(tree), *more]))
        process = psutil.Popen(command, stdout=log, stderr=subprocess.STDOUT, cwd=tree, env=environment)
        while process.poll() is None:
            memory.append(0.0)
            for each, role in _roles(process).items():
                with suppress(psutil.NoSuchProcess):
                    sizes = each.memory_full_info()
                    memory[-1] += getattr(sizes, "pss", sizes.uss) / 1e9  # Only Linux has the first.
                    cpu[each.pid] = role, sum(each.cpu_times()[:2])
            if not _UNDER_WAY.search(os.pread(log.fileno(), 4096, 0)):
                starting = _by_role(cpu)
            with suppress(psutil.NoSuchProcess):
                watch(process)
            with suppress(psutil.TimeoutExpired):
                process.wait(_INTERVAL_S)
        seconds = time.perf_counter() - start
        log.seek(0)
        if process.returncode:
            sys.exit(f"{arguments} failed:\n{log.read()}")
        return Cost(seconds, memory, _by_role(cpu), starting, log.read())


def _by_role(cpu: dict[int, tuple[str, float]]) -> Counter[str]:
    return sum((Counter({role: spent}) for role, spent in cpu.values()), Counter())


def _roles(command: psutil.Process) -> dict[psutil.Process, str]:
    """The cluster's process forks its scheduler first, and then the workers."""
    roles = {command: "command"}
    with suppress(psutil.NoSuchProcess):
        for child in command.children():
            family = sorted(child.children(recursive=True), key=lambda each: (each.create_time(), each.pid))
            if "cluster_main" in " ".join(child.cmdline()):
                roles |= dict.fromkeys([child, *family], "workers") | dict.fromkeys(family[:1], "scheduler")
            else:
                roles |= dict.fromkeys([child, *family], "server")
    return roles


def megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6
