"""The temperatures at which to measure, so that a cubic calibration curve is known best: a D-optimal design.

The model is the dual: the smallest ellipsoid around the curve of regressors. The points at which it touches are the
design, and their dual weights are the shares of the measurements.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

import semiinf as si

#: The number of coefficients, and the range in °C.
TERMS, RANGE = 4, (-40.0, 120.0)


def build() -> Any:
    m = pyo.ConcreteModel()
    m.N, m.t = si.SymmetricVar(TERMS), si.Interval(*RANGE)
    f = np.array([m.t**k for k in range(TERMS)])
    m.variance = pyo.Constraint(expr=f @ m.N.matrix @ f <= TERMS)
    m.volume = pyo.Objective(expr=si.log_det(m.N), sense=pyo.maximize)
    return m


if __name__ == "__main__":
    model = build()
    result = si.solve(model)
    design = result.duals[model.variance]
    print(result)
    for t, share in sorted(zip(design.points, design.weights, strict=True)):
        print(f"{share:.1%} of the measurements at {t:.1f} °C")
