"""Exceptions that nothing expected. A few are put down to odd data; more mean a bug, and fail the day."""

import logging
import traceback
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from tomo_core.errors import CosmicTomoError

logger = logging.getLogger(__name__)

# Of a step's attempts. Odd data are far rarer than this, and a bug is far more common.
TOLERATED_SHARE = 0.02


class TooManyFaults(CosmicTomoError):
    """A step raised unexpectedly too often for its results to be trusted."""


@dataclass(frozen=True)
class Fault:
    """An exception as text, which can travel between processes. `subject` is the file or occultation."""

    step: str
    subject: str
    summary: str
    frames: str

    @classmethod
    def of(cls, step: str, subject: str, error: Exception) -> "Fault":
        frames = "".join(traceback.format_tb(error.__traceback__))
        return cls(step, subject, f"{type(error).__name__}: {error}", frames)


def tracebacks(faults: Sequence[Fault]) -> list[str]:
    """One for each place in the code that raised, with its first subject and how many more there were."""
    groups: dict[str, list[Fault]] = {}
    for fault in faults:
        groups.setdefault(fault.frames, []).append(fault)
    return [
        f"Unexpected error in {first.step}, for {first.subject}{f' and {len(rest)} more' if rest else ''}:\n"
        f"Traceback (most recent call last):\n{first.frames}{first.summary}"
        for first, *rest in groups.values()
    ]


def is_excessive(faults: int, successes: int) -> bool:
    """Whether a step never succeeded, or failed more than once and in over `TOLERATED_SHARE` of its cases."""
    return faults > (max(1, TOLERATED_SHARE * (faults + successes)) if successes else 0)


def judge(faults: Sequence[Fault], successes: Mapping[str, int]) -> list[str]:
    """Log the tracebacks, and give a warning for each step that had faults. `successes` is by step.

    Raises:
        TooManyFaults: a step's faults are excessive.
    """
    for text in tracebacks(faults):
        logger.error("%s", text)
    examples = {fault.step: fault.summary for fault in reversed(faults)}
    warnings, excessive = [], []
    for step, count in Counter(fault.step for fault in faults).items():
        attempts = count + successes.get(step, 0)
        warnings.append(f"{step} failed unexpectedly in {count} of {attempts} cases ({examples[step]}).")
        if is_excessive(count, attempts - count):
            excessive.append(warnings[-1])
    if excessive:
        raise TooManyFaults(f"{' '.join(excessive)} That points to a bug, so nothing was written.")
    return warnings
