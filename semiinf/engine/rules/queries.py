"""Query rules for any problem."""

from __future__ import annotations

import numpy as np

from semiinf.engine.contracts import Array
from semiinf.engine.plugins import Query
from semiinf.engine.state import State

#: Depths at which a first feasible point is sought, down to what the LP can tell from zero.
_DEPTHS = tuple(0.1 / 16**k for k in range(8))
#: Rounds in which an integer problem may reach a feasible point by itself.
_PATIENCE = 2
#: The share of the gap that is spent on staying strictly inside the feasible set.
_CENTRING = 0.1
#: Each blend is better than the points before it, so the best is among the last few.
_RECENT = 8
#: The last step aims at this share of the allowed gap: far enough inside to be provable.
_LAST_STEP = 0.02
#: Within this many allowed gaps, the cuts that the queries bring are enough.
_CLOSE = 30


class Vertex:
    """Separate the master's optimum: Kelley's cutting planes, and the rule in Hu's paper.

    Examples
    --------
    >>> m = pyo.ConcreteModel()
    >>> m.x, m.t = pyo.Var(), si.Interval(0, 1)
    >>> m.above = pyo.Constraint(expr=m.x >= m.t * (1 - m.t))
    >>> m.least = pyo.Objective(expr=m.x)
    >>> round(si.solve(m, query=si.Vertex()).objective, 6)
    0.25
    """

    def query(self, state: State) -> Query:
        return Query(state.relaxation.x)


class InOut:
    """Separate a point between the master's optimum (out) and the best feasible point (in).

    A cut found there also removes the optimum, and lies closer to the feasible set than Kelley's.
    If there is no cut, the point is a better feasible one. So every round improves one bound. Until a feasible point
    is known, the rule separates optima of the master with its cuts moved inwards, as deep as they still leave room.

    Parameters
    ----------
    caution : float, optional
        The largest weight on the inner point, between 0 and 1.
    boldness : float, optional
        The factor by which that weight falls after a feasible query.
    retreat : float, optional
        The factor by which it rises after a cut.

    Examples
    --------
    >>> m = pyo.ConcreteModel()
    >>> m.x, m.t = pyo.Var(), si.Interval(0, 1)
    >>> m.above = pyo.Constraint(expr=m.x >= m.t * (1 - m.t))
    >>> m.least = pyo.Objective(expr=m.x)
    >>> round(si.solve(m, query=si.InOut(caution=0.5)).objective, 6)
    0.25
    """

    _first_weight = 0.1

    def __init__(self, caution: float = 0.8, boldness: float = 8.0, retreat: float = 2.0) -> None:
        if not (0 < caution < 1 and boldness >= 1 and retreat > 1):
            raise ValueError("InOut needs 0 < caution < 1, boldness >= 1 and retreat > 1")
        self.caution, self.boldness, self.retreat = caution, boldness, retreat
        self._restart()

    def query(self, state: State) -> Query:
        if len(state.history) == state.restarted:
            self._restart()
        out, integers = state.relaxation.x, state.problem.integers
        if not state.problem.families or self._repeats(state):
            return Query(out)
        inside = state.feasible
        if integers.size:
            # Integer optima reach the feasible set only at the very end, so find one point early.
            if (
                state.best is None
                and len(state.history) >= _PATIENCE
                and (x := self._inner_point(state, None)) is not None
            ):
                return Query(x)
            if len(integers) == len(out):
                return Query(out)
            inside = [x for x in inside if np.array_equal(x[integers], out[integers])]
        x = self._between(state, out, inside) if inside else self._inner_point(state, out[integers].tobytes())
        return Query(out if x is None else x)

    def _restart(self) -> None:
        self._weight = self._first_weight
        self._levels: dict[bytes | None, int] = {}

    def _inner_point(self, state: State, fixed: bytes | None) -> Array | None:
        """The deepest inner optimum, for these values of the integers or for any."""
        for level in range(self._levels.get(fixed, 0), len(_DEPTHS)):
            if (x := state.inner(_DEPTHS[level], fixed is not None)) is not None:
                return x
            self._levels[fixed] = level + 1
        return None

    def _between(self, state: State, out: Array, inside: list[Array]) -> Array:
        deep, best = inside[0], min(inside[-_RECENT:], key=state.gap_at)
        gap = state.gap_at(best)
        if not 0 < gap < np.inf:
            return out
        factor = self.retreat if state.history[-1].violation else 1 / self.boldness
        least = max(_LAST_STEP * (allowed := state.gap_allowed(best)), min(state.resolution(), allowed) / 3) / gap
        self._weight = min(self.caution, max(self._weight * factor, least, np.finfo(float).eps))
        centred = best + _CENTRING * gap / state.gap_at(deep) * (deep - best)
        return out + self._weight * (centred - out)

    @staticmethod
    def _repeats(state: State) -> bool:
        last = [record.x for record in state.recent(2) if record.x is not None]
        return len(last) == 2 and np.array_equal(last[0], last[1])


class Bracketing(InOut):
    """``InOut``, with more cuts around each point of tangency that the master's duals bracket."""

    #: Its first master holds a grid of seeds, and so is nearly right.
    _first_weight = 0.0125
    _surrounded: object = None

    def query(self, state: State) -> Query:
        x, relaxation = super().query(state).x, state.relaxation
        # The oracles place such cuts by the minima of their last search.
        known = relaxation is self._surrounded or not state.history
        if known or state.gap_at(state.best) < _CLOSE * state.gap_allowed(x):
            return Query(x)
        self._surrounded = relaxation
        return Query(x, state.surround())
