"""Warm starts: from a neighbouring scenario, a stored result or a checkpoint."""

import io
import zipfile
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pigou.errors import InputError
from pigou.kernels.layout import Policies
from pigou.recourse.problem import Start
from pigou.recourse.setup import Setup

_PARTS = ("used", "share", "order", "size", "probability")


class PackedPolicies(NamedTuple):
    """What a solve leaves for the next one. It serves setups of the same shape."""

    shape: str
    start: Start

    def start_for(self, setup: Setup) -> Start | None:
        return self.start if self.shape == setup.shape else None

    def packed(self) -> bytes:
        """Most options have no share, and only the others are kept."""
        arrays: dict[str, Any] = {"shape": np.array(self.shape)}
        for number, ((share, order, size), chance) in enumerate(zip(*self.start, strict=True)):
            used = share > 0
            parts = (np.packbits(used, axis=1), share[used], order, size, chance)
            arrays |= {f"{name}{number}": part for name, part in zip(_PARTS, parts, strict=True)}
        file = io.BytesIO()
        np.savez(file, **arrays)
        return file.getvalue() + b"."  # marks the end, as a sweep pads with zeros


def unpack(packed: bytes) -> PackedPolicies | None:
    """None if the bytes are damaged."""
    start = Start([], [])
    try:
        with np.load(io.BytesIO(packed.rstrip(b"\0")[:-1])) as arrays:
            for number in range(len(arrays) // len(_PARTS)):
                bits, shares, order, size, chance = (arrays[f"{name}{number}"] for name in _PARTS)
                used = np.unpackbits(bits, axis=1, count=len(chance)).view(bool)
                share = np.zeros(used.shape)
                share[used] = shares
                start.policies.append(Policies(share, order, size))
                start.probability.append(chance)
            return PackedPolicies(str(arrays["shape"]), start)
    except (ValueError, KeyError, EOFError, OSError, zipfile.BadZipFile):
        return None


def policies_of(result: xr.Dataset) -> PackedPolicies | None:
    """The routing that a result holds, if it does."""
    if not isinstance(result, xr.Dataset) or ("policy" in result and result["policy"].ndim > 1):
        raise InputError("start: give one result, or its store. Of a sweep, select a scenario.")
    return unpack(result["policy"].values.tobytes()) if "policy" in result else None


@dataclass
class WarmStart:
    """Passes along scenarios as their option `start`. A model's first solve reads and renews it."""

    last: PackedPolicies | None = None
    base: PackedPolicies | None = None  # of the network before a scenario's change
    given: xr.Dataset | None = None  # the user's own `start`
    most_cells: float = np.inf  # larger policies are not kept

    @property
    def nbytes(self) -> int:
        return sum(
            policies.share.nbytes for policies in (self.last.start.policies if self.last else ())
        )
