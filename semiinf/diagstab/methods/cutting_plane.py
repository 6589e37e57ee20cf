"""The query rule of the LP-only method: stay near the best x so far."""

from __future__ import annotations

import numpy as np

from semiinf.diagstab.result import Witness, gather
from semiinf.engine import Array, Duals, Query, State, Status

#: The query goes this share of the way from the best x to the master's optimum.
_STRIDE = 0.2
#: The LP's tolerances leave nothing to learn within a gap this small.
_RESOLUTION = 1e-11


class NearBest:
    """Any x is feasible with t = λ_min(𝒜(x)), which the violation at a query (x, t) reveals.

    So the rule asks about a point between the best such pair and the master's optimum. Either a cut
    there removes the optimum, or the point is feasible and better than the best.
    """

    def __init__(self, n: int) -> None:
        self.point = np.append(np.ones(n), -np.inf)

    def query(self, state: State) -> Query:
        out = state.relaxation.x
        if not state.history:
            return Query(np.append(self.point[:-1], out[-1]))
        # Asking at the master's level makes the oracle return every eigenvector that cuts it off.
        x = self.point[:-1] + _STRIDE * (out[:-1] - self.point[:-1])
        return Query(np.append(x, out[-1]))

    def check(self, state: State) -> Status | None:
        last = state.history[-1]
        if last.x is not None and (t := last.x[-1] - (last.violation or 0.0)) > self.point[-1]:
            self.point = np.append(last.x[:-1], t)
        return Status.STALLED if state.bound - self.point[-1] < _RESOLUTION else None

    def witness(self, state: State) -> Witness:
        n = len(self.point) - 1
        return from_duals([state.relaxation.duals(j) for j in range(len(state.problem.families))], n)


def from_duals(duals: list[Duals], n: int) -> Witness:
    """Each cut keeps its u as its point, so the master's weights are a witness's."""
    parts: list[tuple[Array, Array]] = [(each.points.reshape(-1, n).T, each.weights) for each in duals]
    return gather(parts)
