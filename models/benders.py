"""Plant capacities for an uncertain demand, by Benders' decomposition: each scenario's LP is an oracle.

The scenarios are independent, so ``si.solve(model, executor=...)`` solves them in parallel.
"""

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import linprog

import semiinf as si

#: The cost of a unit of capacity at each plant, of shipping a unit from there to each market, and of a unit short.
BUILDING = np.array([3.0, 2.0, 2.5])
SHIPPING = np.array([[1.0, 2, 6, 4], [5, 3, 2, 6], [4, 6, 3, 1]])
SHORTAGE = 12.0
DEMANDS = np.random.default_rng(0).uniform(5, 25, (6, 4))


class Scenario:
    """Its cost is at least demand·v − capacity·u, for all prices u ≥ 0 and v ≤ SHORTAGE with vⱼ − uᵢ ≤ SHIPPINGᵢⱼ."""

    def __init__(self, demand: np.ndarray) -> None:
        self.demand = demand

    def separate(self, x: np.ndarray) -> si.Cuts:
        capacity, cost, (plants, markets) = x[:-1], x[-1], SHIPPING.shape
        margins = np.hstack([-np.repeat(np.eye(plants), markets, axis=0), np.tile(np.eye(markets), (plants, 1))])
        prices = linprog(np.append(capacity, -self.demand), margins, SHIPPING.ravel(), bounds=(0, SHORTAGE)).x
        u, v = prices[:plants], prices[plants:]
        return si.Cuts(np.append(u, 1), self.demand @ v) if cost + capacity @ u < self.demand @ v else si.Cuts()


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.capacity = pyo.Var(range(len(BUILDING)), bounds=(0, None))
    m.scenario = pyo.Block(range(len(DEMANDS)))
    for block, demand in zip(m.scenario.values(), DEMANDS, strict=True):
        block.cost = pyo.Var(bounds=(0, None))
        block.recourse = si.OracleConstraint([*m.capacity.values(), block.cost], Scenario(demand))
    expected = sum(block.cost for block in m.scenario.values()) / len(DEMANDS)
    m.cost = pyo.Objective(expr=sum(BUILDING[i] * m.capacity[i] for i in m.capacity) + expected)
    return m


if __name__ == "__main__":
    print(si.solve(build()))
