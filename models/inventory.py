"""Orders as decision rules: each is affine in the demand seen so far, and the worst total cost is least."""

from typing import Any

import pyomo.environ as pyo

import semiinf as si

DEMAND = {"spring": (40, 60), "summer": (70, 110), "autumn": (50, 80), "winter": (20, 40)}
PRICE = {"spring": 1.0, "summer": 1.6, "autumn": 1.3, "winter": 0.9}
CAPACITY, STORE, HOLDING = 100, 70, 0.1


def build() -> Any:
    m, seasons = pyo.ConcreteModel(), list(DEMAND)
    m.demand = si.Box(DEMAND, over=seasons)
    m.base, m.share = pyo.Var(seasons), pyo.Var(seasons, seasons)
    m.limits = pyo.ConstraintList()
    stock = cost = 0
    for k, now in enumerate(seasons):
        order = m.base[now] + sum(m.share[now, past] * m.demand[past] for past in seasons[:k])
        stock = stock + order - m.demand[now]
        cost = cost + PRICE[now] * order + HOLDING * stock
        m.limits.add((0, order, CAPACITY))
        m.limits.add((0, stock, STORE))
    m.worst = pyo.Objective(expr=cost)
    return m


if __name__ == "__main__":
    print(si.solve(build()))
