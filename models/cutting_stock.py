"""The fewest rolls from which some pieces can be cut, if fractions of a roll count (Gilmore and Gomory).

The model is the dual: a price for each piece, such that no pattern of cuts is worth more than its roll. The oracle is
a knapsack problem, and the dual weights of its patterns say how many rolls to cut in each way.
"""

import numpy as np
import pyomo.environ as pyo

import semiinf as si

ROLL = 100
#: How many pieces of each width are wanted.
ORDERS = {17: 120, 23: 85, 31: 140, 38: 60, 47: 95}


class Patterns:
    def separate(self, prices: np.ndarray) -> si.Cuts:
        best: list[tuple[float, tuple[int, ...]]] = []  # for each length of roll, the dearest pattern and its worth
        for length in range(ROLL + 1):
            fitting = [(width, price) for width, price in zip(ORDERS, prices, strict=True) if width <= length]
            longer = [(best[length - width][0] + price, (*best[length - width][1], width)) for width, price in fitting]
            best.append(max([(0.0, ()), *longer]))
        worth, pattern = best[ROLL]
        if worth <= 1:
            return si.Cuts()
        return si.Cuts([-pattern.count(width) for width in ORDERS], -1, points=["+".join(map(str, sorted(pattern)))])


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.price = pyo.Var(list(ORDERS), bounds=(0, None))
    m.patterns = si.OracleConstraint(m.price, Patterns())
    m.rolls = pyo.Objective(expr=sum(count * m.price[width] for width, count in ORDERS.items()), sense=pyo.maximize)
    return m


if __name__ == "__main__":
    model = build()
    print(result := si.solve(model))
    plan = result.duals[model.patterns]
    for pieces, rolls in zip(plan.points, plan.weights, strict=True):
        print(f"cut {rolls:.2f} rolls into {pieces}")
