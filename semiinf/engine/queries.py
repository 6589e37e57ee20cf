"""Query rules for any problem."""

from __future__ import annotations

import numpy as np

from semiinf.engine.contracts import Array, Query
from semiinf.engine.state import State

#: Depths at which a first feasible point is sought, down to what the LP can tell from zero.
_DEPTHS = tuple(0.1 / 16**k for k in range(8))
#: The share of the gap that is spent on staying strictly inside the feasible set.
_CENTRING = 0.1
#: The last step aims at this share of the allowed gap: far enough inside to be provable.
_LAST_STEP = 0.02


class Vertex:
    """Separate the master's optimum: Kelley's cutting planes, and the paper's rule."""

    def query(self, state: State) -> Query:
        return Query(state.relaxation.x)


class InOut:
    """Separate a point between the master's optimum (out) and the best feasible point (in).

    A cut found there also removes the optimum, and lies closer to the feasible set than Kelley's.
    If there is no cut, the point is a better feasible one. So every round improves one bound.

    The weight on the inner point falls by the factor ``boldness`` after a feasible query and rises
    by ``retreat`` after a cut, up to ``caution``. Until a feasible point is known, the rule
    separates optima of the master with its cuts moved inwards, as deep as they still leave room.
    """

    def __init__(self, caution: float = 0.8, boldness: float = 8.0, retreat: float = 2.0) -> None:
        if not (0 < caution < 1 and boldness >= 1 and retreat > 1):
            raise ValueError("InOut needs 0 < caution < 1, boldness >= 1 and retreat > 1")
        self.caution, self.boldness, self.retreat = caution, boldness, retreat
        self._restart()

    def query(self, state: State) -> Query:
        if not state.history:
            self._restart()
        out, integers = state.relaxation.x, state.problem.integers
        if len(integers) == len(out) or not state.problem.families or self._stuck(state):
            return Query(out)
        inside = state.feasible
        if integers.size:
            inside = [x for x in inside if np.array_equal(x[integers], out[integers])]
        return Query(self._between(state, out, inside) if inside else self._deep(state, out))

    def _restart(self) -> None:
        self._weight = 0.1
        self._levels: dict[bytes, int] = {}

    def _deep(self, state: State, out: Array) -> Array:
        assignment = out[state.problem.integers].tobytes()
        level = self._levels.get(assignment, 0)
        x = None
        while level < len(_DEPTHS) and (x := state.inner(_DEPTHS[level])) is None:
            level += 1
        self._levels[assignment] = level
        return out if x is None else x

    def _between(self, state: State, out: Array, inside: list[Array]) -> Array:
        deep, best = inside[0], min(inside, key=state.gap_at) if len(state.problem.integers) else state.best
        assert best is not None
        gap = state.gap_at(best)
        if not 0 < gap < np.inf:
            return out
        factor = self.retreat if state.history[-1].violation else 1 / self.boldness
        floor = _LAST_STEP * state.gap_allowed(best) / gap
        self._weight = min(self.caution, max(self._weight * factor, floor, np.finfo(float).eps))
        centred = best + _CENTRING * gap / state.gap_at(deep) * (deep - best)
        return out + self._weight * (centred - out)

    @staticmethod
    def _stuck(state: State) -> bool:
        last = [record.x for record in state.history[-2:] if record.x is not None]
        return len(last) == 2 and np.array_equal(*last)
