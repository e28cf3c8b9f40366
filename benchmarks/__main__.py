"""Runs the benchmarks named on the command line, or all, and prints a table."""

import os
import sys

from flows.services import ONE_THREAD

os.environ.update(ONE_THREAD)

from benchmarks import apart, appending, commands, fitting, pages, ranges

BENCHMARKS = {
    "days": ranges.days,
    "help": commands.help_text,
    "invert": commands.invert,
    "run": commands.run,
    "floor": commands.floor,
    "large": ranges.large_day,
    "apart": apart.apart,
    "memory": ranges.memory,
    "tomography": fitting.tomography,
    "append": appending.append,
    "pages": pages.pages,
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
