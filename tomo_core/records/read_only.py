"""The base of the records, whose arrays cannot be changed."""

from typing import Any

import numpy as np


class ReadOnly:
    """For frozen dataclasses. Each array field becomes a read-only view, so its maker's stays as it is."""

    def __post_init__(self) -> None:
        fields = vars(self)
        for name, value in fields.items():
            if isinstance(value, np.ndarray):
                fields[name] = value.view()
                fields[name].setflags(write=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        ReadOnly.__post_init__(self)
