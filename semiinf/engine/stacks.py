"""Asks many small oracles of one kind at once. A robust LP has hundreds, and a call takes longer than its arithmetic.

A stack only saves time. Whatever it leaves unanswered, its oracles are asked one by one.
"""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from semiinf.engine.contracts import Array, Stack, StackedCuts
from semiinf.engine.cuts import Cut
from semiinf.numerics.padding import padded

if TYPE_CHECKING:
    from semiinf.engine.problem import Family

#: Fewer oracles than this are asked sooner one by one.
_LEAST_MEMBERS = 4


class Stacked:
    """A stack, and the positions of its members among the problem's families."""

    def __init__(self, families: Sequence[Family], positions: list[int]) -> None:
        self.positions, self._families = positions, [families[k] for k in positions]
        stacked: Any = self._families[0].can.stacked
        self._stack: Stack = stacked([family.oracle for family in self._families])
        self._columns = padded([family.columns for family in self._families], fill=-1)

    def separate(self, x: Array) -> list[Cut] | None:
        """None after an overflow, so that the oracle at fault can be named."""
        began, own = time.perf_counter(), self._values(x)
        found = self._stack.separate(own)
        if not (np.isfinite(found.a).all() and np.isfinite(found.b).all()):
            return None
        seconds = (time.perf_counter() - began) / len(own)
        for family in self._families:
            family.effort.calls += 1
            family.effort.seconds += seconds
        return self._unpacked(found, own[found.members])

    def seed(self) -> list[Cut]:
        return self._unpacked(self._stack.seed())

    def proved(self, x: Array) -> list[int]:
        return np.array(self.positions)[self._stack.certify(self._values(x))].tolist()

    def enclose(self, cuts: Sequence[Cut]) -> dict[Cut, tuple[Cut, Cut]]:
        """For those of the cuts that are its members', the row at the cut's point and its radii."""
        member = {k: i for i, k in enumerate(self.positions)}
        if not (own := [cut for cut in cuts if cut.family in member]):
            return {}
        found = self._stack.enclose(np.array([member[cut.family] for cut in own]), [cut.point for cut in own])
        if not all(np.isfinite(each.a).all() and np.isfinite(each.b).all() for each in found):
            return {}
        return dict(zip(own, zip(*map(self._unpacked, found), strict=True), strict=True))

    def _values(self, x: Array) -> Array:
        return np.append(x, 0.0)[self._columns]

    def _unpacked(self, found: StackedCuts, queries: Array | None = None) -> list[Cut]:
        cuts = []
        for row, (i, b) in enumerate(zip(found.members.tolist(), found.b.tolist(), strict=True)):
            n = len(columns := self._families[i].columns)
            query = None if queries is None else queries[row, :n]
            cuts.append(Cut(self.positions[i], columns, found.a[row, :n], b, found.points[row], query))
        return cuts


def stacks_of(families: Sequence[Family]) -> list[Stacked]:
    groups = defaultdict(list)
    for k, family in enumerate(families):
        if (key := family.can.stack_key) is not None:
            groups[key].append(k)
    return [Stacked(families, positions) for positions in groups.values() if len(positions) >= _LEAST_MEMBERS]
