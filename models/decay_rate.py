"""The fastest decay that one quadratic Lyapunov function guarantees for a mass whose spring varies in time.

The rate multiplies P, so the model is convex only once the rate is fixed, and it goes to ``si.bisect``.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

import semiinf as si

#: In kg, Ns/m and N/m.
MASS, DAMPING, STIFFNESS = 250.0, 1500.0, (14e3, 18e3)


def dynamics(stiffness: Any) -> Any:
    return np.array([[0, 1], [-stiffness / MASS, -DAMPING / MASS]])


def build() -> Any:
    m = pyo.ConcreteModel()
    m.P, m.rate = si.SymmetricVar(2), pyo.Var(bounds=(0, 10))
    m.stiffness = si.Interval(*STIFFNESS)
    A, P = dynamics(m.stiffness), m.P.matrix
    m.positive = si.MatrixInequality(P - np.eye(2))
    m.decays = si.MatrixInequality(-(A.T @ P + P @ A) - 2 * m.rate * P)
    m.fastest = pyo.Objective(expr=m.rate, sense=pyo.maximize)
    return m


if __name__ == "__main__":
    print(si.bisect(build()))
