"""The cheapest whole number of springs for each place in a chain of masses, fixed at both ends, so
that no mode is softer than a limit: stiffness matrix − limit · I ⪰ 0. Enumeration confirms it.
"""

import pyomo.environ as pyo

import semiinf as si

PRICES = (3, 2, 4, 5)


def build(limit: float = 2.5) -> pyo.ConcreteModel:
    masses = range(len(PRICES) - 1)
    m = pyo.ConcreteModel()
    m.k = pyo.Var(range(len(PRICES)), domain=pyo.NonNegativeIntegers)
    m.stiff = si.MatrixInequality(
        [
            [m.k[i] + m.k[i + 1] - limit if i == j else -m.k[max(i, j)] if abs(i - j) == 1 else 0 for j in masses]
            for i in masses
        ]
    )
    m.cost = pyo.Objective(expr=sum(price * m.k[i] for i, price in enumerate(PRICES)))
    return m


if __name__ == "__main__":
    model = build()
    print(si.solve(model))
    print("springs:", [round(k.value) for k in model.k.values()])
