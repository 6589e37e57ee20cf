"""Delsarte's bound on how many unit spheres can touch one. It is exact in 8 and 24 dimensions.

If f = 1 + Σ fₖPₖ, with fₖ ≥ 0 and the Gegenbauer polynomials Pₖ, is nowhere positive on [−1, ½],
then at most f(1) spheres fit: 240 and 196560.
"""

import pyomo.environ as pyo

import semiinf as si


def build(dimension: int = 8, degree: int = 6) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.f = pyo.Var(range(1, degree + 1), domain=pyo.NonNegativeReals)
    m.t = si.Interval(-1, 0.5)
    P = [1, m.t]
    for k in range(1, degree):
        P.append(((2 * k + dimension - 2) * m.t * P[k] - k * P[k - 1]) / (k + dimension - 2))
    m.apart = pyo.Constraint(expr=1 + sum(m.f[k] * P[k] for k in m.f) <= 0)
    m.spheres = pyo.Objective(expr=1 + sum(m.f.values()))
    return m


if __name__ == "__main__":
    for dimension, degree in (8, 6), (24, 10):
        print(f"{dimension} dimensions: at most {si.solve(build(dimension, degree)).objective:.2f} spheres")
