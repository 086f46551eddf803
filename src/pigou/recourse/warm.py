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

_ARRAYS_PER_CLASS = 5  # in packed policies
_END_MARK = b"."  # after packed policies, as a sweep pads them with zeros


class PackedPolicies(NamedTuple):
    """What a solve leaves for the next one. It serves setups of the same shape."""

    graph_hash: str  # as `Setup.shape`
    start: Start

    def packed(self) -> bytes:
        """The policies as bytes. Most options have no share, so only the others are kept."""
        arrays: dict[str, Any] = {"shape": np.array(self.graph_hash)}
        for number, policies in enumerate(self.start.policies):
            used = policies.share > 0
            arrays[f"used{number}"] = np.packbits(used, axis=1)
            arrays[f"share{number}"] = policies.share[used]
            arrays[f"order{number}"] = policies.order
            arrays[f"size{number}"] = policies.size
            arrays[f"probability{number}"] = self.start.probability[number]
        file = io.BytesIO()
        np.savez(file, **arrays)
        return file.getvalue() + _END_MARK


def unpack(packed: bytes) -> PackedPolicies | None:
    """The policies that `PackedPolicies.packed` wrote, or None if the bytes are damaged."""
    archive = packed.rstrip(b"\0")[: -len(_END_MARK)]
    start = Start(policies=[], probability=[])
    try:
        with np.load(io.BytesIO(archive)) as arrays:
            for number in range(len(arrays) // _ARRAYS_PER_CLASS):
                probability = arrays[f"probability{number}"]
                bits = np.unpackbits(arrays[f"used{number}"], axis=1, count=len(probability))
                share = np.zeros(bits.shape)
                share[bits.view(bool)] = arrays[f"share{number}"]
                start.policies.append(
                    Policies(
                        share=share, order=arrays[f"order{number}"], size=arrays[f"size{number}"]
                    )
                )
                start.probability.append(probability)
            return PackedPolicies(str(arrays["shape"]), start)
    except (ValueError, KeyError, EOFError, OSError, zipfile.BadZipFile):
        return None


def policies_of(result: xr.Dataset) -> PackedPolicies | None:
    """The policies that a result holds, or None if it has none."""
    if not isinstance(result, xr.Dataset) or ("policy" in result and result["policy"].ndim > 1):
        raise InputError("start: give one result, or its store. Of a sweep, select a scenario.")
    return unpack(result["policy"].values.tobytes()) if "policy" in result else None


@dataclass
class WarmStart:
    """Passes along scenarios as their option `start`. A model's first solve reads and renews it."""

    last: PackedPolicies | None = None  # of the solve before
    base: PackedPolicies | None = None  # of the network before a scenario's change
    given: xr.Dataset | None = None  # the user's own `start`
    most_cells: float = np.inf  # larger policies are not kept

    @property
    def nbytes(self) -> int:
        if self.last is None:
            return 0
        return sum(policies.share.nbytes for policies in self.last.start.policies)
