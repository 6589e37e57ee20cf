"""The largest P(X ≥ k) for mean 0 and variance 1. Cantelli's inequality gives 1 / (1 + k²).

A quadratic q that lies above the event's indicator bounds it by E q(X). The duals are the worst
distribution: weight k² / (1 + k²) at −1/k, and the rest at k.
"""

import math

import pyomo.environ as pyo

import semiinf as si


def build(k: float = 2.0) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.q = pyo.Var(range(3))
    m.anywhere = si.Interval(-math.inf, math.inf)
    m.tail = si.Interval(k, math.inf)
    m.above_zero = pyo.Constraint(expr=sum(m.q[j] * m.anywhere**j for j in m.q) >= 0)
    m.above_one = pyo.Constraint(expr=sum(m.q[j] * m.tail**j for j in m.q) >= 1)
    m.expectation = pyo.Objective(expr=m.q[0] + m.q[2])
    return m


if __name__ == "__main__":
    model = build()
    result = si.solve(model)
    print(result)
    for constraint in model.above_zero, model.above_one:
        print("probability", result.duals[constraint].weights, "at", result.duals[constraint].points)
