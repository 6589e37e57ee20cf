"""The cuts that are in the master: which are new, and which have been slack long enough to go."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from semiinf.engine.contracts import Array
from semiinf.engine.cuts import Cut

#: Cuts to keep for each variable however slack they are. A few spare rows save many rounds.
_SPARE_PER_VARIABLE = 3
#: More than this many slow the simplex method down by more than they save.
_MOST_SPARE = 1000


class Pool:
    def __init__(self, variables: int) -> None:
        self.cuts: list[Cut] = []
        self._spare = min(_SPARE_PER_VARIABLE * variables, _MOST_SPARE)
        self._keys: list[int] = []
        self._idle = np.zeros(0, dtype=int)
        self._present: set[int] = set()
        self._dropped: set[int] = set()
        # A cut that comes back after it was dropped stays for good, or the loop could cycle.
        self._pinned: set[int] = set()

    def admit(self, cuts: Iterable[Cut]) -> list[Cut]:
        """Append the cuts that are not already here, and return them."""
        new = []
        for cut in cuts:
            if (key := cut.key) not in self._present:
                self._present.add(key)
                if key in self._dropped:
                    self._pinned.add(key)
                self._keys.append(key)
                new.append(cut)
        self.cuts += new
        self._idle = np.append(self._idle, np.zeros(len(new), dtype=int))
        return new

    def age(self, slack: Array) -> None:
        """Count another round for the cuts marked slack, and start again for the others."""
        self._idle = np.where(slack, self._idle + 1, 0)

    def evict(self, rounds: int) -> Array:
        """Remove the oldest cuts that have been slack for so many rounds; return their positions."""
        idle = [i for i in np.flatnonzero(self._idle >= rounds).tolist() if self._keys[i] not in self._pinned]
        positions = np.array(idle[: max(len(self.cuts) - self._spare, 0)], dtype=int)
        if gone := {self._keys[i] for i in positions}:
            self._present -= gone
            self._dropped |= gone
            self.cuts = [cut for cut, key in zip(self.cuts, self._keys, strict=True) if key not in gone]
            self._keys = [key for key in self._keys if key not in gone]
            self._idle = np.delete(self._idle, positions)
        return positions
