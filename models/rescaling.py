"""Hu's (ILP): the least Σx for which uᵀD(x)Mu ≥ 1 for every unit vector u.

For M = [[1, 2], [0, 1]], the determinant of sym(DM) − I gives (x₀ − 1)(x₁ − 1) ≥ x₀², so the
optimum is 4 + 2√2. ``semiinf.diagstab.build_model`` is the same model with an eigenpair oracle.
"""

import pyomo.environ as pyo

import semiinf as si


def build(M: tuple[tuple[float, ...], ...] = ((1, 2), (0, 1))) -> pyo.ConcreteModel:
    rows = range(len(M))
    m = pyo.ConcreteModel()
    m.x = pyo.Var(rows, domain=pyo.NonNegativeReals)
    m.total = pyo.Objective(expr=sum(m.x.values()))
    m.definite = si.MatrixInequality(
        [[(m.x[i] * M[i][j] + m.x[j] * M[j][i]) / 2 - int(i == j) for j in rows] for i in rows]
    )
    return m


if __name__ == "__main__":
    model = build()
    result = si.solve(model)
    print(result)
    print("(DILP): y =", result.duals[model.definite].weights, "at u =", result.duals[model.definite].points)
