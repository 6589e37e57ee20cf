"""What is known so far in a run: the view that query rules and stopping rules get."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from semiinf.engine.contracts import Array
from semiinf.engine.options import Options
from semiinf.engine.problem import Problem
from semiinf.engine.relaxation import Relaxation
from semiinf.engine.result import Iteration
from semiinf.engine.separation import Cut

#: A violation below this share of a row's terms may be rounding in evaluating the row.
_ROUNDING = 2.0**-50


@dataclass
class State:
    """Rules read this; only the loop changes it."""

    problem: Problem
    options: Options
    #: The master's latest solution.
    relaxation: Relaxation
    #: ``inner(depth, hold)`` is the master's optimum with every cut moved inwards by a relative
    #: depth, or None if nothing is left that deep. With ``hold``, integers stay as in ``relaxation.x``.
    inner: Callable[[float, bool], Array | None]
    bound: float
    #: The points that passed every oracle, oldest first, and the best of them.
    feasible: list[Array] = field(default_factory=list)
    best: Array | None = None
    #: The master's optimum, if it was just separated and violates nothing beyond the tolerance.
    nearly: Array | None = None
    #: The cuts found at the latest query.
    found: Sequence[Cut] = ()
    history: list[Iteration] = field(default_factory=list)

    @property
    def objective(self) -> float | None:
        return None if self.best is None else self.problem.objective(self.best)

    def gap_at(self, x: Array | None) -> float:
        return math.inf if x is None else self.problem.sign * (self.problem.objective(x) - self.bound)

    def gap_allowed(self, x: Array) -> float:
        return max(self.options.absolute_gap, self.options.gap * abs(self.problem.objective(x)))

    def worth(self, cut: Cut, x: Array) -> float:
        """Roughly what mending a violation would cost: its size times its family's dual weight."""
        return cut.violation(x) * sum(weight for _, weight in self.relaxation.weighted(cut.family))

    def tighten(self, bound: float) -> None:
        self.bound = (min if self.problem.maximize else max)(self.bound, bound)

    def observe(self, x: Array, cuts: Sequence[Cut]) -> float:
        """Take in the oracles' answer at x, and return the worst violation."""
        self.found, self.nearly = cuts, None
        self.discard(cuts)
        violation = max([0.0] + [cut.violation(x) for cut in cuts])
        if violation == 0 and self.problem.admits(x):
            self.feasible.append(x)
            if self.best is None or self._cost(x) <= self._cost(self.best):
                self.best = x
        elif x is self.relaxation.x and self._tolerable(x, cuts) and self.problem.admits(x):
            self.nearly = x
        return violation

    def discard(self, cuts: Sequence[Cut]) -> None:
        """Forget the points that these cuts expose: a search can miss what a later one finds."""
        if self.best is not None and any(_exposes(cut, x) for x in (self.best, self.feasible[0]) for cut in cuts):
            self.feasible = [x for x in self.feasible if not any(_exposes(cut, x) for cut in cuts)]
            self.best = min(self.feasible, key=self._cost, default=None)
        if self.nearly is not None and not self._tolerable(self.nearly, cuts):
            self.nearly = None

    def _cost(self, x: Array) -> float:
        return self.problem.sign * self.problem.objective(x)

    def _tolerable(self, x: Array, cuts: Sequence[Cut]) -> bool:
        return all(cut.violation(x) <= self.options.tolerance * max(1.0, cut.size(x)) for cut in cuts)


def _exposes(cut: Cut, x: Array) -> bool:
    violation = cut.violation(x)
    return violation > 0 and violation > _ROUNDING * cut.size(x)
