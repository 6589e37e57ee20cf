"""The cuts that are in the master: which are new, and which have been slack long enough to go."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from semiinf.engine.contracts import Array
from semiinf.engine.scaling import cut_factor
from semiinf.engine.separation import Cut

#: Cuts to keep for each variable however slack they are. A few spare rows save many rounds.
_SPARE_PER_VARIABLE = 3


@dataclass(eq=False)
class Row:
    """A cut as HiGHS sees it: in the master's units, and multiplied by ``factor``."""

    cut: Cut
    factor: float
    values: Array
    side: float
    key: int
    idle: int = 0


class Pool:
    def __init__(self, unit: Array) -> None:
        self.rows: list[Row] = []
        self._unit = unit
        self._present: set[int] = set()
        self._dropped: set[int] = set()
        # A cut that comes back after it was dropped stays for good, or the loop could cycle.
        self._pinned: set[int] = set()

    def admit(self, cuts: Iterable[Cut]) -> list[Row]:
        """Append the cuts that are not already here, and return their rows."""
        new = []
        for cut in cuts:
            a = cut.a * self._unit[cut.columns]
            factor = cut_factor(a, cut.b)
            values, side = a * factor, cut.b * factor
            key = hash((cut.family, values.tobytes(), side.hex()))
            if key not in self._present:
                self._present.add(key)
                if key in self._dropped:
                    self._pinned.add(key)
                new.append(Row(cut, factor, values, side, key))
        self.rows += new
        return new

    def age(self, slack: Array) -> None:
        """Count another round for the rows marked slack, and start again for the others."""
        for row, is_slack in zip(self.rows, slack.tolist(), strict=True):
            row.idle = row.idle + 1 if is_slack else 0

    def evict(self, rounds: int) -> Array:
        """Remove the oldest rows that have been slack for so many rounds; return their positions."""
        surplus = max(len(self.rows) - _SPARE_PER_VARIABLE * len(self._unit), 0)
        idle = [i for i, row in enumerate(self.rows) if row.idle >= rounds and row.key not in self._pinned]
        gone = {self.rows[i].key for i in idle[:surplus]}
        self._present -= gone
        self._dropped |= gone
        self.rows = [row for row in self.rows if row.key not in gone]
        return np.array(idle[:surplus], dtype=int)
