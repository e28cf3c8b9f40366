"""Runs the benchmarks named on the command line, or all, and prints a table."""

import os
import sys

from flows.services import ONE_THREAD

os.environ.update(ONE_THREAD)

from benchmarks import appending, commands, fitting

BENCHMARKS = {
    "help": commands.help_text,
    "invert": commands.invert,
    "run": commands.run,
    "tomography": fitting.tomography,
    "append": appending.append,
    "large": commands.large_day,
    "backfill": commands.backfill,
    "cores": commands.cores,
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"Unknown benchmark {', '.join(unknown)}; choose from {', '.join(BENCHMARKS)}.")
    print("| Work | Measured | Against | Result | Target |\n|---|---|---|---|---|", flush=True)
    for name in names or BENCHMARKS:
        for row in BENCHMARKS[name]():
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
