"""A linear-phase low-pass filter with 21 taps: ±1 dB in the passband, and the most attenuation.

The least stopband gain is 0.0187796. Sampling the bands at 300 frequencies gives 0.0174762, with
a filter that breaks the specification between the samples.
"""

import math
from typing import Any

import pyomo.environ as pyo

import semiinf as si


def build(half: int = 10) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.h = pyo.Var(range(half + 1))
    m.leak = pyo.Var()
    m.passband = si.Interval(0, 0.12 * math.pi)
    m.stopband = si.Interval(0.24 * math.pi, math.pi)

    def gain(w: Any) -> Any:
        return m.h[0] + 2 * sum(m.h[k] * pyo.cos(k * w) for k in range(1, half + 1))

    m.flat = pyo.Constraint(expr=(10**-0.05, gain(m.passband), 10**0.05))
    m.quiet = pyo.Constraint(expr=(-m.leak, gain(m.stopband), m.leak))
    m.least = pyo.Objective(expr=m.leak)
    return m


if __name__ == "__main__":
    print(si.solve(build()))
