"""The level method of Lemaréchal, Nemirovskii and Nesterov (1995).

The master's optimum jumps from one side of the set to the other, as the cuts are accurate only near where they were
made. So this rule asks about the point nearest to the best one at which the cuts promise a given improvement.
"""

from __future__ import annotations

import numpy as np

from semiinf.engine.cones.program import assemble
from semiinf.engine.contracts import Array
from semiinf.engine.plugins import Query
from semiinf.engine.rules.queries import InOut
from semiinf.engine.state import State
from semiinf.numerics.least_distance import least_distance

#: Moving an epigraph variable counts this many times less than an equal change of its cuts by the other variables.
_EPIGRAPH_DISCOUNT = 10.0
#: If all slopes are within this factor of each other, the variables are taken to have one unit.
_ALIKE = 100.0
#: The share of the gain that is spent on staying inside the cuts, so that rounding cannot make the point infeasible.
_INSIDE = 0.1
#: The most room that this needs in a cut, as a share of its terms.
_DEEPEST = 1e-6
#: The projection is dense. With more entries than this, the query is on the line to the master's optimum instead.
_MOST_ENTRIES = 1e6


class Level(InOut):
    """A level method: project the best point on the part of the master whose objective is better by a share of the gap.

    It needs the fewest calls where each one gives a feasible point, as with ``convex``. For other oracles it asks
    between that projection and the best point. With integers it is ``InOut``.

    Parameters
    ----------
    share : float
        The improvement to aim at, as a share of the gap between the best point and the master's optimum.

    Examples
    --------
    >>> import numpy as np, pyomo.environ as pyo, semiinf as si
    >>> m = pyo.ConcreteModel()
    >>> m.x = pyo.Var(range(5))
    >>> m.cost = pyo.Objective(expr=si.convex(lambda x: (1 + abs(x - 2).sum(), np.sign(x - 2)), m.x))
    >>> round(si.solve(m, query=si.Level(0.3)).objective, 6)
    1.0
    """

    def __init__(self, share: float = 0.2) -> None:
        if not 0 < share < 1:
            raise ValueError("Level needs 0 < share < 1")
        super().__init__()
        self.share = share

    def query(self, state: State) -> Query:
        problem, out, best = state.problem, state.relaxation.x, state.best
        if problem.integers.size or not problem.families or self._repeats(state):
            return super().query(state)
        if not state.history:
            self._restart()
            x = _projection(state, np.clip(0 * out, problem.lower, problem.upper), -np.inf)
            return Query(out if x is None else x)
        if best is None or not (gap := problem.sign * float(problem.cost @ (best - out))) > 0:
            return super().query(state)
        if (x := _projection(state, best, self.share * gap)) is None:
            x = best + self.share * (out - best)
        return Query(x if state.handed_back else self._between(state, x, state.feasible))


def _projection(state: State, centre: Array, gain: float) -> Array | None:
    """The nearest point of the master that is better than the centre by ``gain``. None if that is not found."""
    problem, cuts = state.problem, state.cuts()
    height = len(cuts) + (0 if problem.rows is None else len(problem.rows.lower))
    if (height + len(centre)) * len(centre) > _MOST_ENTRIES:
        return None
    program = assemble(problem, cuts)
    G, equal = program.G.toarray(), program.cones.zero
    missing, scale = -(G @ centre + program.h), _metric(state, G[: len(cuts)])
    if gain > 0:
        margin = min(state.relaxation.margin_for(_INSIDE * gain), _DEEPEST)
        missing[: len(cuts)] += margin * (np.abs(G) @ np.abs(centre) + np.abs(program.h))[: len(cuts)]
    G, missing = np.vstack([G, -G[equal], -program.cost]), np.concatenate([missing, -missing[equal], [gain]])
    step = least_distance(G * scale, missing, (problem.lower - centre) / scale, (problem.upper - centre) / scale)
    if step is None:
        return None
    x = np.clip(centre + scale * step, problem.lower, problem.upper)
    return x if problem.admits(x, state.unit) else None


def _metric(state: State, cuts: Array) -> Array:
    """The move in each variable that counts as a distance of one. Those in other units show by their slopes."""
    scale, counts = state.unit.copy(), np.count_nonzero(cuts, axis=0)
    slopes = scale * np.linalg.norm(cuts, axis=0) / np.sqrt(np.maximum(counts, 1))
    epigraph = np.isin(np.arange(len(scale)), state.problem.epigraphs) & (slopes > 0)
    if (others := (slopes > 0) & ~epigraph).any():
        ratios = slopes[others] / (usual := np.median(slopes[others]))
        if ratios.max() > _ALIKE * ratios.min():
            scale[others] /= ratios
        scale[epigraph] *= _EPIGRAPH_DISCOUNT * np.sqrt(others.sum()) * usual / slopes[epigraph]
    return scale
