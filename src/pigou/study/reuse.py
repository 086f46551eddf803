"""Which stored results a study can use: found by their hashes, whole, and not since corrected."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pigou.errors import count, warn
from pigou.models.corrections import REVISION
from pigou.store import store, sweeps
from pigou.store.stored import Stored, is_store
from pigou.study.study import Study

log = logging.getLogger("pigou")


class Reuse:
    def __init__(self, study: Study, hashes: NDArray[Any], path: Path) -> None:
        """Look in the store at `path`, and in those that were set aside beside it."""
        self.study, self.path = study, path
        self.present = Stored(path) if is_store(path) else None
        self.earlier = store.earlier_stores(path)
        self._outdated: dict[int, list[str]] = {}  # by place: what may be wrong
        stores = [self.present, *self.earlier] if self.present else self.earlier
        stores = [stored for stored in stores if study.axes or not stored.is_sweep]
        self.moves = sweeps.find_moves(hashes, stores, study.keep, self._is_outdated)

    def _is_outdated(self, place: int, revision: int) -> bool:
        if revision < REVISION and (
            faults := self.study.scenario(self.study.point(place)).faults(revision)
        ):
            self._outdated[place] = faults
            return True
        return False

    @property
    def solved(self) -> int:
        return sum(int(source.converged[there].sum()) for source, _, there in self.moves)

    @property
    def would_lose(self) -> bool:
        """Whether the present store holds anything that the new one will not."""
        if self.present is None:
            return False
        carried = np.zeros(len(self.present.hashes), bool)
        for source, _, there in self.moves:
            if source is self.present and source.keep == self.study.keep:
                carried[there] = True
        return store.has_unique_results(self.present, carried, self.earlier)

    def say(self) -> None:
        if self.present and self.present.damage:
            log.warning(f"{self.present.damage_in_words()} What it lacks is solved again.")
        found = {place for move in self.moves for place in move.places.tolist()}
        if outdated := [faults for place, faults in self._outdated.items() if place not in found]:
            faults = dict.fromkeys(fault for faults in outdated for fault in faults)
            warn(
                f"{self.path.name} holds {count(len(outdated), 'result')} of an earlier release, "
                f"which {' and '.join(faults)}. Solving again, and keeping the old."
            )
        for source, here, _ in self.moves:
            if source is not self.present:
                log.info(f"Taking {count(len(here), 'result')} from {source.path.name}.")


def say_where(previous: Path | None) -> None:
    if previous:
        log.info(f"The results that the store held are kept in {previous.name}.")
