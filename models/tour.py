"""The shortest tour through some towns. Each has two roads, and the oracle rules out tours through only some of them.

It looks only at the components of the roads in use, which is exact once those are whole numbers.
With the extra ``scip``, ``si.solve(model, query=si.BranchAndCut())`` needs only one search.
"""

import numpy as np
import pyomo.environ as pyo
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

import semiinf as si


class NoSubtours:
    def __init__(self, n: int) -> None:
        self.n, self.ends = n, np.triu_indices(n, 1)

    def separate(self, x: np.ndarray) -> si.Cuts:
        used = np.zeros((self.n, self.n), dtype=bool)
        used[self.ends] = x > 1e-6
        count, component = connected_components(used, directed=False)
        if count == 1:
            return si.Cuts()
        inside = component == np.arange(count)[:, None]
        # Among k towns, a tour has at most k − 1 roads.
        return si.Cuts(-1.0 * csr_array(inside[:, self.ends[0]] & inside[:, self.ends[1]]), 1 - inside.sum(axis=1))


def towns(n: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(0, 100, (n, 2))


def build(n: int = 25) -> pyo.ConcreteModel:
    m, places = pyo.ConcreteModel(), towns(n)
    m.road = pyo.Var([(i, j) for i in range(n) for j in range(i + 1, n)], domain=pyo.Binary)
    m.two_roads = pyo.Constraint(range(n), rule=lambda m, town: sum(m.road[e] for e in m.road if town in e) == 2)
    m.connected = si.OracleConstraint(m.road, NoSubtours(n))
    m.length = pyo.Objective(expr=sum(np.linalg.norm(places[i] - places[j]) * m.road[i, j] for i, j in m.road))
    return m


if __name__ == "__main__":
    print(si.solve(build()))
