"""A constraint that is given by its oracle: ‖x‖₃ ≤ 1, as the family of its tangent planes.

By Hölder's inequality, the largest c·x on that ball is the 3/2-norm of c.
"""

import numpy as np
import pyomo.environ as pyo

import semiinf as si


class NormBall:
    def __init__(self, p: float) -> None:
        self.p = p

    def separate(self, x: np.ndarray) -> si.Cuts:
        norm = np.linalg.norm(x, self.p)
        if norm <= 1:
            return si.Cuts()
        gradient = np.sign(x) * np.abs(x / norm) ** (self.p - 1)
        return si.Cuts(-gradient, -1.0, points=x / norm)


def build(c: tuple[float, ...] = (1, 2, -3)) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(c)))
    m.ball = si.OracleConstraint(m.x, NormBall(3))
    m.gain = pyo.Objective(expr=sum(c[j] * m.x[j] for j in m.x), sense=pyo.maximize)
    return m


if __name__ == "__main__":
    print(si.solve(build()))
