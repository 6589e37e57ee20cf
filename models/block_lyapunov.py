"""A block-diagonal Lyapunov function for two coupled masses, whatever the stiffness of the link.

The states are (position, velocity) of each mass. A position's derivative does not depend on the
position itself, so no diagonal P can make AᵀP + PA negative definite. A 2 × 2 block for each mass can.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

import semiinf as si

LINK = 0.1, 0.5


def dynamics(link: Any) -> Any:
    return np.array([[0, 1, 0, 0], [-2 - link, -1, link, 0], [0, 0, 0, 1], [link, 0, -3 - link, -1.5]])


def build() -> Any:
    m = pyo.ConcreteModel()
    m.p = pyo.Var([(i, j) for i in range(4) for j in range(i, 4) if i // 2 == j // 2])
    m.link = si.Interval(*LINK)
    P = np.zeros((4, 4), dtype=object)
    for (i, j), entry in m.p.items():
        P[i, j] = P[j, i] = entry
    A = dynamics(m.link)
    m.positive = si.MatrixInequality(P)
    m.decays = si.MatrixInequality(-(A.T @ P + P @ A) - np.eye(4))
    m.size = pyo.Objective(expr=P.trace())
    return m


if __name__ == "__main__":
    print(si.solve(build()))
