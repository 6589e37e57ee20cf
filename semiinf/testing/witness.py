"""The record of what an oracle has said, from which its answers are checked against each other."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.engine import Array, Cuts, Family, ModelError, separation

#: A difference below this share of a row's terms is put down to rounding or to the oracle's tolerance.
TOLERANCE = 1e-6


class Witness:
    """Stands between the solver and the oracle. It asks any heuristic too, and checks the form of each answer."""

    def __init__(self, oracle: Any, n: int) -> None:
        self._oracle, self._columns = oracle, np.arange(n)
        #: The points that ``separate`` has passed, and those that any method has handed back as feasible.
        self.passed: list[Array] = []
        self.handed_back: list[Array] = []
        #: The points that ``separate`` has cut off, each with its cuts; and the cuts of ``heuristic``.
        self.answers: list[tuple[Array, Cuts]] = []
        self.heuristic_cuts: list[Cuts] = []

    def separate(self, x: Array) -> Cuts:
        if hasattr(self._oracle, "heuristic"):
            self.heuristic_cuts.append(self._ask("heuristic", x))
        if len(cuts := self._ask("separate", x)):
            self.answers.append((x.copy(), cuts))
        else:
            self.passed.append(x.copy())
        return cuts

    def normals(self, count: int) -> list[Array]:
        """About so many rows of its cuts, early and late, each with a largest entry of one."""
        chosen = self.answers[:: 1 + len(self.answers) // count]
        rows = (scipy.sparse.csr_array(cuts.a[[0]]).toarray()[0] for _, cuts in chosen)
        return [row / np.abs(row).max() for row in rows if row.any()]

    def _ask(self, method: str, x: Array) -> Cuts:
        def call(argument: Array) -> Any:
            answer = getattr(self._oracle, method)(argument)
            require(np.array_equal(argument, x), f"{method} changed its argument")
            return answer

        family = Family(f"{type(self._oracle).__name__}.{method}", SimpleNamespace(separate=call), self._columns)
        try:
            cuts = separation.separate_family(family, x)
        except ModelError as error:
            raise AssertionError(str(error)) from None
        if cuts.feasible is not None:
            self.handed_back.append(cuts.feasible)
        return Cuts(cuts.a.copy(), cuts.b.copy(), None if cuts.points is None else cuts.points.copy())


def violation(cuts: Cuts, x: Array, radius: float = 1.0) -> Array:
    """By how much x violates each cut, as a share of its terms. For several points as rows, there is a row for each."""
    return (cuts.b - x @ cuts.a.T) / (min(radius, 1.0) + np.abs(x) @ abs(cuts.a).T + np.abs(cuts.b))


def require(condition: bool, fault: str) -> None:
    if not condition:
        raise AssertionError(f"the oracle does not conform: {fault}")
