"""The settings that change a result. Imports nothing heavy, because the command line's help reads it."""

from typing import Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, field_validator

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
]
RETRIEVAL_NAMES: tuple[RetrievalName, ...] = get_args(RetrievalName)


class Options(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    retrievals: tuple[RetrievalName, ...] | None = Field(
        None, description="The retrievals to run; abel always runs. Default: all that the inputs allow."
    )
    f107: float | None = Field(
        None, ge=50, le=400, description="The solar flux F10.7 in sfu, for days without a table of indices."
    )

    @field_validator("retrievals", mode="before")
    @classmethod
    def _known_names_in_order(cls, value: Any) -> Any:
        if value is None:
            return None
        names = value.replace(",", " ").split() if isinstance(value, str) else value
        if not isinstance(names, list | tuple | set):
            return value
        asked = {str(name).strip().lower().replace("-", "_") for name in names}
        if unknown := asked - set(RETRIEVAL_NAMES):
            raise ValueError(
                f"unknown retrieval {', '.join(sorted(unknown))}; choose from {', '.join(RETRIEVAL_NAMES)}"
            )
        return tuple(name for name in RETRIEVAL_NAMES if name in asked or name == "abel")

    @property
    def wanted(self) -> tuple[RetrievalName, ...]:
        return self.retrievals or RETRIEVAL_NAMES
