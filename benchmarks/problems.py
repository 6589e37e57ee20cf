"""Classical linear semi-infinite test problems with known answers.

Each is written once, against a namespace of functions, so that the same formulas give a Pyomo
model, NumPy functions for the black-box oracle, and a peer's model.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

import semiinf as si
from semiinf.engine import Array

Span = tuple[float, float]
UNIT: Span = (0.0, 1.0)
BOTH_WAYS: Span = (-1.0, 1.0)


@dataclass(frozen=True)
class Requirement:
    """a(t)·x ≥ b(t) on a box. ``formula(lib, *t)`` gives (a, b), with lib either NumPy or Pyomo."""

    formula: Callable[..., tuple[Sequence[Any], Any]]
    box: Sequence[Span] = (UNIT,)

    def a(self, t: Array) -> Array:
        return np.column_stack([np.broadcast_to(entry, len(t)) for entry in self._at(t)[0]])

    def b(self, t: Array) -> Array:
        return np.broadcast_to(self._at(t)[1], len(t))

    def holds(self, x: Sequence[Any], t: Sequence[Any]) -> Any:
        a, b = self.formula(pyo, *t)
        return sum(entry * variable for entry, variable in zip(a, x, strict=True)) >= b

    def _at(self, t: Array) -> tuple[Sequence[Any], Any]:
        return self.formula(np, *t.reshape(len(t), -1).T)


@dataclass(frozen=True)
class Program:
    """Minimise cost·x. ``value`` is the true infimum, and a solver should come within ``tolerance``."""

    cost: Sequence[float]
    requirements: Sequence[Requirement]
    value: float
    tolerance: float = 1e-7
    bounds: Sequence[tuple[float | None, float | None]] = ()
    #: False where finite relaxations miss the value, or no optimum or dual optimum exists.
    regular: bool = True

    @property
    def status(self) -> str:
        return {math.inf: "infeasible", -math.inf: "unbounded"}.get(self.value, "optimal")

    def bare_model(self) -> Any:
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(len(self.cost)), bounds=lambda _, j: self.bounds[j] if self.bounds else (None, None))
        m.cost = pyo.Objective(expr=sum(c * m.x[j] for j, c in enumerate(self.cost)))
        return m

    def model(self, black_box: bool = False) -> Any:
        m = self.bare_model()
        m.part = pyo.Block(range(len(self.requirements)))
        for block, need in zip(m.part.values(), self.requirements, strict=True):
            if black_box:
                block.holds = si.OracleConstraint(m.x, si.BlackBox(need.a, need.b, need.box))
            else:
                block.t = si.Box(need.box)
                block.holds = pyo.Constraint(expr=need.holds(list(m.x.values()), list(block.t.values())))
        return m


def _monomials(t: Any, count: int) -> list[Any]:
    return [1.0] + [t**k for k in range(1, count)]


def _recurrence(t: Any, degree: int, dimension: int) -> list[Any]:
    """Gegenbauer polynomials with the value 1 at 1. Dimension 2 gives Chebyshev's."""
    p = [1.0, t]
    for k in range(1, degree):
        share = k / (k + dimension - 2)
        p.append((1 + share) * t * p[-1] - share * p[-2])
    return p


def _above_tan(count: int, nodes: dict[float, float]) -> Program:
    """Its value is the quadrature rule with these nodes and weights, applied to tan."""
    need = Requirement(lambda lib, t: (_monomials(t, count), lib.tan(t)))
    return Program([1 / (k + 1) for k in range(count)], [need], sum(w * math.tan(t) for t, w in nodes.items()))


def _uniform(basis: Callable[..., list[Any]], target: Callable[..., Any], box: Sequence[Span]) -> list[Requirement]:
    """The error of the approximation is within the last variable, on both sides."""
    return [
        Requirement(lambda lib, *t: ([*basis(*t), 1.0], target(lib, *t)), box),
        Requirement(lambda lib, *t: ([*(-p for p in basis(*t)), 1.0], -target(lib, *t)), box),
    ]


def _only_last(count: int) -> list[float]:
    return [0.0] * (count - 1) + [1.0]


def _square_edges() -> list[Requirement]:
    def on_edge(edge: int, above: bool) -> Requirement:
        def formula(lib: Any, t: Any) -> tuple[list[Any], Any]:
            u, v = [(0.0, t), (t, 1.0), (1.0, t), (t, 0.0)][edge]
            return ([1.0, u, v, 1.0], u * u * v) if above else ([-1.0, -u, -v, 0.0], -u * u * v)

        return Requirement(formula)

    return [on_edge(edge, above) for edge in range(4) for above in (True, False)]


def _quartics(*t: Any) -> list[Any]:
    exponents = [e for e in itertools.product(range(5), repeat=3) if sum(e) <= 4]
    powers = [_monomials(coordinate, 5) for coordinate in t]
    return [powers[0][i] * powers[1][j] * powers[2][k] for i, j, k in exponents]


def _band(sign: float, ripple: float, level: float, start: float, end: float) -> Requirement:
    return Requirement(
        lambda lib, w: ([sign, *(2 * sign * lib.cos(k * w) for k in range(1, 11)), ripple], sign * level),
        [(start * math.pi, end * math.pi)],
    )


def _kissing(dimension: int, degree: int, value: float, tolerance: float) -> Program:
    need = Requirement(lambda lib, t: ([-p for p in _recurrence(t, degree, dimension)], 0.0), [(-1.0, 0.5)])
    return Program([1.0] * (degree + 1), [need], value, tolerance, [(1.0, 1.0)] + [(0.0, None)] * degree)


def _sphere(lib: Any, theta: Any, phi: Any) -> tuple[list[Any], float]:
    u, v, w = lib.sin(theta) * lib.cos(phi), lib.sin(theta) * lib.sin(phi), lib.cos(theta)
    return [2 * u * (u + 4 * w), 2 * v * (v - u), 2 * w * (w - v), -1.0], 0.0


_LOBATTO = math.sqrt(3 / 28)
_TANGENTS = [Requirement(lambda lib, t: ([1.0, t * t], t))]
_FREE = (None, None)

PROGRAMS = {
    "tan3": _above_tan(3, {1 / 3: 3 / 4, 1: 1 / 4}),
    "tan8": _above_tan(8, {0.5 - _LOBATTO: 49 / 180, 0.5: 16 / 45, 0.5 + _LOBATTO: 49 / 180, 1: 1 / 20}),
    "watson8": Program(
        [1, 1 / 2, 1 / 2, 1 / 3, 1 / 4, 1 / 3],
        [Requirement(lambda lib, u, v: ([1.0, u, v, u * u, u * v, v * v], lib.exp(u * u + v * v)), [UNIT] * 2)],
        2.4356434882,
        1e-6,
    ),
    "polak_tits": Program(
        [0, 1], [Requirement(lambda lib, t: ([1 + t - 3 * t * t, 1.0], t - t * t))], (math.sqrt(13) - 2) / 9
    ),
    "powell1": Program([0, 1], [Requirement(lambda lib, t: ([lib.cos(t), lib.sin(t)], -1.0), [(0, math.tau)])], -1),
    "powell3": Program(_only_last(4), _square_edges(), 4 - 2 * math.sqrt(3)),
    "cheb_exp5": Program(
        _only_last(7), _uniform(lambda t: _monomials(t, 6), lambda lib, t: lib.exp(t), [UNIT]), 1.1295698023e-6, 1e-9
    ),
    "cheb_checkmark": Program(
        _only_last(5),
        _uniform(lambda t: _monomials(t, 4), lambda lib, t: abs(t - 0.4804754), [BOTH_WAYS]),
        0.07634345716,
    ),
    "cheb_runge40": Program(
        _only_last(42),
        _uniform(lambda t: _recurrence(t, 40, 2), lambda lib, t: 1 / (1 + 25 * t * t), [BOTH_WAYS]),
        0.000169955774,
        1e-8,
    ),
    "cheb_3d": Program(
        _only_last(36), _uniform(_quartics, lambda lib, u, v, w: u**3 * v * w, [BOTH_WAYS] * 3), 0.25, 1e-6
    ),
    "fir_lowpass": Program(
        _only_last(12),
        [_band(s, 0.0, 10 ** (-0.05 * s), 0, 0.12) for s in (1.0, -1.0)]
        + [_band(s, 1.0, 0.0, 0.24, 1) for s in (1.0, -1.0)],
        0.01877959079,
    ),
    "kissing3": _kissing(3, 20, 13.158314347, 1e-5),
    "kissing8": _kissing(8, 6, 240, 1e-4),
    "kissing24": _kissing(24, 10, 196560, 0.2),
    "cantelli": Program(
        [1, 0, 1],
        [
            Requirement(lambda lib, t: (_monomials(t, 3), 0.0), [(-10.0, 10.0)]),
            Requirement(lambda lib, t: (_monomials(t, 3), 1.0), [(2.0, 10.0)]),
        ],
        0.2,
    ),
    "diagonal3": Program(
        [0, 0, 0, -1], [Requirement(_sphere, [(0.0, math.pi)] * 2)], -0.1091697053, bounds=[UNIT] * 3 + [_FREE]
    ),
    "unbounded_start": Program(
        [-1], [Requirement(lambda lib, t: ([((t - 0.5**0.5) / 0.002) ** 2 - 1], -1.0))], -1, bounds=[(0.0, None)]
    ),
    "infeasible": Program(
        [0, 1],
        [
            Requirement(lambda lib, t: ([1.0, t], t * t - 0.12)),
            Requirement(lambda lib, t: ([-1.0, -t], -t * t - 0.12)),
        ],
        math.inf,
    ),
    "unbounded": Program([-1, 0], [Requirement(lambda lib, t: ([-2 * t, 1.0], -t * t))], -math.inf),
    "duality_gap": Program(
        [1, 0], [Requirement(lambda lib, t: ([t, t * t], 0.0))], 0, 1e-6, [(-1.0, None), _FREE], regular=False
    ),
    "primal_unattained": Program([1, 0], _TANGENTS, 0, 1e-4, regular=False),
    "dual_unattained": Program([1], [Requirement(lambda lib, t: ([t], -t * t))], 0, 1e-3, regular=False),
    "weakly_infeasible": Program([0, 1], _TANGENTS, math.inf, bounds=[(None, 0.0), _FREE], regular=False),
}
