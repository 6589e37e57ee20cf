"""Convex functions of a few linear forms. Each is the upper envelope of its tangent planes.

S holds the values of the forms, one row for each point. ``tangent`` returns U and c such that
f(S') ≥ U·S' + c for all S', with equality at S. Where f is infinite or overflows at S, the plane
touches at the nearest point at which the exponentials and logarithms stay within e^±max_exponent instead.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Protocol

import numpy as np

from semiinf.engine.contracts import Array

Arithmetic = Mapping[str, Callable[..., Any]]
#: The limits that are tried. A plane of low slope is better conditioned than a steep one, if it cuts deep enough.
_MAX_EXPONENTS = (4.0, 8.0, 16.0, 32.0, 64.0, 300.0)


class Convex(Protocol):
    def tangent(self, S: Array, max_exponent: float) -> tuple[Array, Array]: ...

    def value(self, S: Sequence[Any], arithmetic: Arithmetic) -> Any:
        """The function in ball or series arithmetic."""


@dataclass(frozen=True)
class Linear:
    form: int
    sign: float = 1.0

    def tangent(self, S: Array, max_exponent: float) -> tuple[Array, Array]:
        U = np.zeros_like(S)
        U[:, self.form] = self.sign
        return U, np.zeros(len(S))

    def value(self, S: Sequence[Any], arithmetic: Arithmetic) -> Any:
        return S[self.form] * self.sign


@dataclass(frozen=True)
class Sum:
    terms: Sequence[Convex]

    def tangent(self, S: Array, max_exponent: float) -> tuple[Array, Array]:
        U, c, _ = _tangents(self.terms, S, max_exponent)
        return U.sum(axis=0), c.sum(axis=0)

    def value(self, S: Sequence[Any], arithmetic: Arithmetic) -> Any:
        return sum(term.value(S, arithmetic) for term in self.terms)


@dataclass(frozen=True)
class Maximum:
    terms: Sequence[Convex]

    def tangent(self, S: Array, max_exponent: float) -> tuple[Array, Array]:
        U, c, values = _tangents(self.terms, S, max_exponent)
        top = values.argmax(axis=0), np.arange(len(S))
        return U[top], c[top]

    def value(self, S: Sequence[Any], arithmetic: Arithmetic) -> Any:
        return reduce(arithmetic["max"], (term.value(S, arithmetic) for term in self.terms))


@dataclass(frozen=True)
class SumOfSquares:
    """The sum of squares of terms that are linear or not negative, or its root."""

    terms: Sequence[Convex]
    root: bool

    def tangent(self, S: Array, max_exponent: float) -> tuple[Array, Array]:
        U, c, values = _tangents(self.terms, S, max_exponent)
        length = np.hypot.reduce(np.abs(values), axis=0)
        slopes = values / np.where(length > 0, length, 1.0) if self.root else 2 * values
        return np.einsum("km,kmp->mp", slopes, U), (slopes * c).sum(axis=0) - (0.0 if self.root else length**2)

    def value(self, S: Sequence[Any], arithmetic: Arithmetic) -> Any:
        total = self.squared(S, arithmetic)
        return arithmetic["sqrt"](total) if self.root else total

    def squared(self, S: Sequence[Any], arithmetic: Arithmetic) -> Any:
        return sum(arithmetic["**"](term.value(S, arithmetic), arithmetic["constant"](2)) for term in self.terms)


@dataclass(frozen=True)
class Exp:
    term: Convex

    def tangent(self, S: Array, max_exponent: float) -> tuple[Array, Array]:
        (U,), (c,), (value,) = _tangents([self.term], S, max_exponent)
        slope = np.exp(at := np.minimum(value, max_exponent))
        return slope[:, None] * U, slope * (c + 1 - at)

    def value(self, S: Sequence[Any], arithmetic: Arithmetic) -> Any:
        return arithmetic["exp"](self.term.value(S, arithmetic))


@dataclass(frozen=True)
class MinusLog:
    """−log(−term)."""

    term: Convex

    def tangent(self, S: Array, max_exponent: float) -> tuple[Array, Array]:
        (U,), (c,), (value,) = _tangents([self.term], S, max_exponent)
        at = np.maximum(-value, np.exp(-max_exponent))
        return U / at[:, None], c / at + 1 - np.log(at)

    def value(self, S: Sequence[Any], arithmetic: Arithmetic) -> Any:
        return -arithmetic["log"](-self.term.value(S, arithmetic))


@dataclass(frozen=True)
class Weighted:
    """A term times a form that holds no variable and is not negative."""

    form: int
    term: Convex

    def tangent(self, S: Array, max_exponent: float) -> tuple[Array, Array]:
        (U, c), weight = self.term.tangent(S, max_exponent), np.maximum(S[:, self.form], 0.0)
        return weight[:, None] * U, weight * c

    def value(self, S: Sequence[Any], arithmetic: Arithmetic) -> Any:
        return S[self.form] * self.term.value(S, arithmetic)


@dataclass(frozen=True)
class MinusLowestEigenvalue:
    """Of the symmetric matrix whose entry (i, j) is the form ``forms[i, j]``."""

    forms: Array

    def tangent(self, S: Array, max_exponent: float) -> tuple[Array, Array]:
        u = np.linalg.eigh(S[:, self.forms])[1][:, :, 0]
        U = np.zeros_like(S)
        np.subtract.at(U.T, self.forms.ravel(), (u[:, :, None] * u[:, None, :]).reshape(len(S), -1).T)
        return U, np.zeros(len(S))

    def value(self, S: Sequence[Any], arithmetic: Arithmetic) -> Any:
        raise NotImplementedError("a matrix is proved definite by its pivots")

    def pivot(self, k: int, S: Sequence[Any], arithmetic: Arithmetic) -> Any:
        A = [[S[form] for form in row[: i + 1]] for i, row in enumerate(self.forms[: k + 1].tolist())]
        for p in range(k):
            for i in range(p + 1, k + 1):
                ratio = arithmetic["/"](A[i][p], A[p][p])
                for j in range(p + 1, i + 1):
                    A[i][j] = A[i][j] - ratio * A[j][p]
        return A[k][k]


def _tangents(terms: Sequence[Convex], S: Array, max_exponent: float) -> tuple[Array, Array, Array]:
    U, c = (np.array(each) for each in zip(*(term.tangent(S, max_exponent) for term in terms), strict=True))
    return U, c, (U * S).sum(axis=2) + c


def slack(f: Convex, S: Array) -> Array:
    """S₀ − f(S), or a finite number of the same sign where f overflows."""
    U, c = f.tangent(S, _MAX_EXPONENTS[-1])
    return S[:, 0] - (U * S).sum(axis=1) - c


def cuts(f: Convex, S: Array, low_slope: bool = False) -> tuple[Array, Array]:
    """Rows U·S' + c ≥ 0 that follow from S'₀ ≥ f(S'), and that S violates if it can.

    With ``low_slope`` they have the lowest limit on the slope instead, whether or not S violates them.
    """
    U, c = f.tangent(S, _MAX_EXPONENTS[0 if low_slope else -1])
    for max_exponent in () if low_slope else _MAX_EXPONENTS[-2::-1]:
        V, d = f.tangent(S, max_exponent)
        deep = (V * S).sum(axis=1) + d - S[:, 0] > 0.01 * (np.abs(V * S).sum(axis=1) + np.abs(d) + np.abs(S[:, 0]))
        U[deep], c[deep] = V[deep], d[deep]
    U[:, 0] -= 1
    return -U, -c


def conditions(f: Convex) -> list[Callable[[Sequence[Any], Arithmetic], Any]]:
    """Smooth functions that are all non-negative only if S₀ ≥ f(S)."""
    if isinstance(f, MinusLowestEigenvalue):
        return [lambda S, arithmetic, k=k: f.pivot(k, S, arithmetic) for k in range(len(f.forms))]  # type: ignore[misc]
    if isinstance(f, Weighted) and isinstance(length := f.term, SumOfSquares) and length.root:
        return [
            lambda S, _: S[0],
            lambda S, arithmetic: S[0] * S[0] - S[f.form] * S[f.form] * length.squared(S, arithmetic),
        ]
    return [lambda S, arithmetic: S[0] - f.value(S, arithmetic)]


def cone(f: Convex) -> tuple[tuple[str, int], Array, int | None] | None:
    """If S₀ ≥ f(S) is a cone: which, the forms in its rows, and the form that weights all but the first."""
    if isinstance(f, MinusLowestEigenvalue):
        return ("semidefinite", len(f.forms)), f.forms.ravel(), None
    if isinstance(f, Weighted) and isinstance(f.term, SumOfSquares) and f.term.root:
        forms = [term.form for term in f.term.terms if isinstance(term, Linear)]
        if len(forms) == len(f.term.terms):
            return ("second_order", len(forms) + 1), np.array([0, *forms]), f.form
    return None
