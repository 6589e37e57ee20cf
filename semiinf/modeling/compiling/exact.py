"""The coefficients of a matrix inequality as its expressions give them, before the compiler rounds them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from flint import arb

from semiinf.engine import Array
from semiinf.modeling.compiling.recorder import Recorder, Term
from semiinf.modeling.compiling.splitter import CONSTANT, Splitter
from semiinf.numerics.ball_precision import precision

#: An entry is the sum of at most this many doubles. Only quotients and long products need them all.
_PARTS = 6


def exact_entries(constraint: Any, splitter: Splitter, columns: Sequence[int]) -> tuple[Array, Array, Array]:
    """The symmetric part, in the form of ``Description.exact``. The rows are its entries, flattened."""
    splitter, parts, n = splitter.nested(), list[float](), math.isqrt(len(constraint.numbers))
    splitter.recorder, position = _ExactRecorder(), {column: j for j, column in enumerate(columns)} | {CONSTANT: -1}
    with precision(1, 53 * (_PARTS - 2)):
        for row, entry in enumerate(entry for entries in constraint.entries for entry in entries):
            for key, term in splitter.split(entry).items():
                rest = getattr(term, "value", term)
                while key in position and (part := float(rest)):
                    parts += row, position[key], part
                    rest -= part
    table = np.array(parts).reshape(-1, 3)
    rows, places = table[:, :2].T.astype(int)
    return np.append(rows, rows % n * n + rows // n), np.tile(places, 2), np.tile(table[:, 2] / 2, 2)


class _Exact(float):
    """The double that the compiler gets, with the value that it stands for."""

    __slots__ = ("value",)
    value: Any

    def __neg__(self) -> float:
        return _exact(-float(self), -self.value)


class _ExactRecorder(Recorder):
    """Sums, products and quotients keep their digits. Other functions of constants are evaluated in doubles."""

    def add(self, p: Term, q: Term) -> Term:
        return _exact(p + q, _value(p) + _value(q))

    def multiply(self, p: Term, q: Term) -> Term:
        return _exact(p * q, _value(p) * _value(q))

    def apply(self, name: str, *terms: Term) -> Term:
        double = super().apply(name, *terms)
        return _exact(double, _value(terms[0]) / _value(terms[1])) if name == "/" else double


def _exact(double: float, value: Any) -> float:
    number = _Exact(double)
    number.value = value
    return number


def _value(term: Term) -> Any:
    return term.value if isinstance(term, _Exact) else arb(term)
