"""A constraint at ``count`` index points as a list of slacks, none of which may be negative."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from flint import arb_mat

from semiinf.modeling.checking.evaluation import Evaluator
from semiinf.numerics.definite import proves_all_definite
from semiinf.numerics.rounding import Array, gamma, halving_powers


class Slacks:
    """Of an equality or an inequality: one for each side and index point."""

    #: By how much the true least slack may be below the computed ones.
    uncertainty = 0.0
    #: The size of its one bound, if that is a plain number.
    bound = 0.0

    def __init__(self, constraint: Any, count: int) -> None:
        parts, self._count = tuple(constraint.expr.args), count
        pairs = [parts[:2], parts[1::-1]] if constraint.equality else itertools.pairwise(parts)
        self._pairs = [pair for pair in pairs if pair[0] is not None and pair[1] is not None]
        if len(parts) == 2:
            self.bound = max((abs(each) for each in parts if type(each) in (int, float)), default=0.0)

    def __call__(self, evaluate: Evaluator) -> list[Any]:
        return [ball for low, high in self._pairs for ball in self._each(evaluate(high) - evaluate(low))]

    def constants(self, at_zero: Evaluator) -> list[tuple[Any, ...]]:
        """For each slack, what its sides and their difference are without the variables."""
        sides = [[ball for pair in self._pairs for ball in self._each(at_zero(pair[k]))] for k in (0, 1)]
        return [(low, high, high - low) for low, high in zip(*sides, strict=True)]

    def _each(self, value: Any) -> Sequence[Any]:
        return value if isinstance(value, np.ndarray) else [value] * self._count  # type: ignore[return-value]


class Eigenvalues(Slacks):
    """Of a matrix inequality F ⪰ 0: uᵀFu for the lowest eigenvector u at each index point where F may fail."""

    def __init__(self, constraint: Any, count: int, evaluate: Evaluator, exact: bool) -> None:
        self._matrix, self._count = constraint, count
        self._entries, self._vectors = self._matrix.contents(), {}
        n = math.isqrt(len(self._matrix.numbers))
        for k, balls in enumerate(self._table(evaluate)):
            F = self._matrix.numbers.copy()
            F[self._matrix.places] = list(map(float, balls))
            F = (F.reshape(n, n) + F.reshape(n, n).T) / 2
            if not np.isfinite(F).all() or proves_all_definite(F, gamma(0) * np.abs(F)):
                continue
            scale = np.ldexp(1.0, halving_powers(np.abs(F).max(axis=1)))
            values, vectors = np.linalg.eigh(F * scale * scale[:, None])
            length = np.linalg.norm(u := scale * vectors[:, 0])
            self._vectors[k] = u / length
            # Beside huge entries, doubles cannot tell which direction is the lowest.
            self.uncertainty = max(self.uncertainty, exact * gamma(n) * np.abs(values).max() / length**2)

    def __call__(self, evaluate: Evaluator) -> list[Any]:
        table = self._table(evaluate) if self._vectors else []
        return [self._form(table[k], u) for k, u in self._vectors.items()]

    def constants(self, at_zero: Evaluator) -> list[tuple[Any, ...]]:
        table = self._table(at_zero)
        return [(self._form(table[k], u, abs),) for k, u in self._vectors.items()]

    def _table(self, evaluate: Evaluator) -> list[Sequence[Any]]:
        return list(zip(*(self._each(evaluate(each)) for each in self._entries), strict=True)) or [()]

    def _form(self, balls: Sequence[Any], u: Array, size: Any = lambda each: each) -> Any:
        entries, v = self._matrix.numbers.tolist(), arb_mat(len(u), 1, list(map(size, u.tolist())))
        for place, ball in zip(self._matrix.places.tolist(), balls, strict=True):
            entries[place] = ball
        return (v.transpose() * arb_mat(len(u), len(u), list(map(size, entries))) * v)[0, 0]
