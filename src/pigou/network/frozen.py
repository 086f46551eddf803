"""The base of the network's parts: dataclasses whose arrays cannot be written to."""

from typing import Any

import numpy as np


class Frozen:
    """Makes the arrays of a dataclass read-only, also those in a field that is a dict."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            members = value.values() if isinstance(value, dict) else [value]
            for member in members:
                if isinstance(member, np.ndarray):
                    member.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Unpickling does not call `__post_init__`, and may return arrays that are writeable."""
        vars(self).update(state)
        self.__post_init__()
