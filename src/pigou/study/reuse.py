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
    """The stored results that a study can take over, as `moves`."""

    def __init__(self, study: Study, hashes: NDArray[Any], path: Path) -> None:
        """Look in the store at `path`, and in those that were set aside beside it."""
        self.study = study
        self.path = path
        self.present = Stored(path) if is_store(path) else None
        self.earlier = store.earlier_stores(path)
        self._faults: dict[int, list[str]] = {}  # by place: what may be wrong in its stored result

        stores = self.earlier if self.present is None else [self.present, *self.earlier]
        if not study.axes:  # a single result is never taken out of a sweep
            stores = [stored for stored in stores if not stored.is_sweep]
        self.moves = sweeps.find_moves(hashes, stores, study.keep, self._is_outdated)

    def _is_outdated(self, place: int, revision: int) -> bool:
        """Whether a correction since that revision may touch a scenario. Notes the faults."""
        if revision >= REVISION:
            return False
        faults = self.study.scenario(self.study.point(place)).faults(revision)
        if not faults:
            return False
        self._faults[place] = faults
        return True

    @property
    def solved_count(self) -> int:
        """How many of the results to be taken over met their gap."""
        return sum(int(move.source.converged[move.source_places].sum()) for move in self.moves)

    @property
    def would_lose_results(self) -> bool:
        """Whether the present store holds anything that the new one will not."""
        if self.present is None:
            return False
        carried = np.zeros(len(self.present.hashes), bool)
        for move in self.moves:
            if move.source is self.present and move.source.keep == self.study.keep:
                carried[move.source_places] = True
        return store.has_unique_results(self.present, carried, self.earlier)

    def announce(self) -> None:
        """Tell the user what is damaged, what is outdated, and what comes from another store."""
        if self.present is not None and self.present.damage:
            log.warning(f"{self.present.damage_in_words()} What it lacks is solved again.")
        self._warn_of_outdated()
        for move in self.moves:
            if move.source is not self.present:
                results = count(len(move.places), "result")
                log.info(f"Taking {results} from {move.source.path.name}.")

    def _warn_of_outdated(self) -> None:
        """Warn of the outdated results that no other store has a sound result for."""
        reused_places = {place for move in self.moves for place in move.places.tolist()}
        outdated_places = [place for place in self._faults if place not in reused_places]
        if not outdated_places:
            return
        distinct_faults = dict.fromkeys(
            fault for place in outdated_places for fault in self._faults[place]
        )
        warn(
            f"{self.path.name} holds {count(len(outdated_places), 'result')} of an earlier "
            f"release, which {' and '.join(distinct_faults)}. Solving again, and keeping the old."
        )


def log_set_aside(previous: Path | None) -> None:
    """Tell the user where the store that gave way is kept, if it is."""
    if previous is not None:
        log.info(f"The results that the store held are kept in {previous.name}.")
