"""The portfolio with the best worst-case return, when the returns lie in an ellipsoid.

It is the second-order cone program max mean·w − radius · ‖spread ∘ w‖ over the simplex.
"""

import numpy as np
import pyomo.environ as pyo

import semiinf as si

MEAN = np.linspace(1.02, 1.20, 10)
SPREAD = np.linspace(0.01, 0.30, 10)


def build(radius: float = 1.0) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.w = pyo.Var(range(len(MEAN)), domain=pyo.NonNegativeReals)
    m.worst = pyo.Var()
    m.returns = si.Ellipsoid(MEAN, radius * SPREAD)
    m.invested = pyo.Constraint(expr=sum(m.w.values()) == 1)
    m.guaranteed = pyo.Constraint(expr=sum(m.returns[i] * m.w[i] for i in m.w) >= m.worst)
    m.best = pyo.Objective(expr=m.worst, sense=pyo.maximize)
    return m


if __name__ == "__main__":
    model = build()
    print(si.solve(model))
    print("weights:", np.round([w.value for w in model.w.values()], 4))
