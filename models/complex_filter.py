"""A low-pass filter with less delay than linear phase allows. The error is the modulus of a complex response."""

import math
from typing import Any

import pyomo.environ as pyo

import semiinf as si

TAPS, DELAY = 41, 12
#: The ends of each band in radians, and its gain.
BANDS = (0.0, 0.25 * math.pi, 1.0), (0.37 * math.pi, math.pi, 0.0)


def build() -> Any:
    m = pyo.ConcreteModel()
    m.h, m.error = pyo.Var(range(TAPS)), pyo.Var()
    m.band = pyo.Block(range(len(BANDS)))
    for band, (low, high, gain) in zip(m.band.values(), BANDS, strict=True):
        w = band.w = si.Interval(low, high)
        parts = [sum(m.h[k] * f(k * w) for k in m.h) - gain * f(DELAY * w) for f in (pyo.cos, pyo.sin)]
        band.close = pyo.Constraint(expr=si.norm(parts) <= m.error)
    m.least = pyo.Objective(expr=m.error)
    return m


if __name__ == "__main__":
    print(si.solve(build()))
