"""The names that users choose among. Imports nothing heavy, because the command line's help reads it."""

from collections.abc import Iterable, Sequence
from typing import Literal, get_args

RetrievalName = Literal[
    "abel",
    "separability",
    "aided",
    "e_region",
    "chapman",
    "tomography",
    "compensated",
    "bending",
    "bending_separability",
    "vertical",
]
RETRIEVAL_NAMES: tuple[RetrievalName, ...] = get_args(RetrievalName)


def chosen_names(typed: Iterable[str], known: Sequence[str], what: str) -> tuple[str, ...]:
    """Those of `known` that are `typed`, in any case and parted by commas or blanks. Raises ValueError."""
    asked = set(" ".join(typed).lower().replace("-", "_").replace(",", " ").split())
    if unknown := asked - set(known):
        raise ValueError(f"unknown {what} {', '.join(sorted(unknown))}; choose from {', '.join(known)}")
    return tuple(name for name in known if name in asked)
