"""The best uniform approximation of tⁿ on [−1, 1] by a polynomial of lower degree.

By Chebyshev's theorem the error is 2^(1 − n), and it is reached at the points cos(kπ/n).
"""

import pyomo.environ as pyo

import semiinf as si


def build(n: int = 6) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.c = pyo.Var(range(n))
    m.error = pyo.Var()
    m.t = si.Interval(-1, 1)
    m.close = pyo.Constraint(expr=(-m.error, sum(m.c[k] * m.t**k for k in m.c) - m.t**n, m.error))
    m.least = pyo.Objective(expr=m.error)
    return m


if __name__ == "__main__":
    model = build()
    result = si.solve(model)
    print(result)
    print("worst at t =", result.duals[model.close].points)
