"""Lower bounds on the part of a box where some conditions g(t) ≥ 0 hold, by Lagrangian relaxation.

There f ≥ f − λ·g for any λ ≥ 0. With the multipliers of the box's centre, that function has no slope across
the set's boundary, so the bound is as sharp on the boundary as it is inside.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from flint import arb

from semiinf.oracles.convex import Arithmetic
from semiinf.oracles.formulas.balls import BALLS, SERIES, span
from semiinf.oracles.formulas.enclosure import Box, Enclosure, Function, expansion
from semiinf.oracles.formulas.tape import Tape


class LagrangianEnclosure(Enclosure):
    def __init__(self, function: Function, conditions: Tape) -> None:
        super().__init__(function)
        self._bound = {id(arithmetic): conditions.bind(arithmetic) for arithmetic in (BALLS, SERIES)}

    def at(self, point: Sequence[float]) -> Any:
        inside = all(g >= 0 for g in self._bound[id(BALLS)]([arb(value) for value in point]))
        return super().at(point) if inside else arb(math.inf)

    def lower_bound(self, box: Box) -> float:
        values = self._bound[id(BALLS)]([span(*side) for side in box])
        if any(g < 0 for g in values):
            return math.inf
        undecided = [k for k, g in enumerate(values) if not g >= 0]
        if (unconstrained := super().lower_bound(box)) >= 0 or not undecided:
            return unconstrained
        if any(Enclosure(lambda t, a, k=k: -self._bound[id(a)](t)[k]).lower_bound(box) > 0 for k in undecided):  # type: ignore[misc]
            return math.inf
        try:
            weights = self._multipliers(box, undecided)
        except (ArithmeticError, ValueError, RuntimeError):
            return unconstrained

        def lagrangian(index: Sequence[Any], arithmetic: Arithmetic) -> Any:
            g = self._bound[id(arithmetic)](index)
            return self._function(index, arithmetic) - sum(g[k] * weight for k, weight in weights if weight)

        return max(unconstrained, Enclosure(lagrangian).lower_bound(box))

    def _multipliers(self, box: Box, undecided: list[int]) -> list[tuple[int, float]]:
        """Those that maximise the bound to first order, among a few candidates."""
        from scipy.optimize import nnls

        centre = [arb(lower / 2 + upper / 2) for lower, upper in box]

        def linear(function: Function) -> list[float]:
            lines = [
                expansion(function, centre, {i: arb(upper - lower) / 2}, 2) for i, (lower, upper) in enumerate(box)
            ]
            return [float(lines[0][0]), *(float(line[1]) for line in lines)]

        f = np.array(linear(self._function))
        G = np.array([linear(lambda t, a, k=k: self._bound[id(a)](t)[k]) for k in undecided]).T  # type: ignore[misc]
        candidates = [nnls(G[1:], f[1:])[0]]
        # At a face of the box, only the slopes along that face need to cancel.
        candidates += [nnls(np.delete(G[1:], i, 0), np.delete(f[1:], i))[0] for i in range(len(box)) if len(box) > 1]
        best = max(candidates, key=lambda weights: (rest := f - G @ weights)[0] - np.abs(rest[1:]).sum())
        return list(zip(undecided, best.tolist(), strict=True))
