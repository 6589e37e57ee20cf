"""A constraint as linear forms in x, whose coefficients are multiples of a table's functions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from semiinf.engine.contracts import Array
from semiinf.numerics.rounding import UNIT_ROUNDOFF
from semiinf.oracles import convex


@dataclass(frozen=True, eq=False)
class Forms:
    """Form p is Σⱼ factor[p, j] · φ_which[p, j](t) · (x, 1)ⱼ. The constraint is S₀ ≥ f(S), or S₀ ≥ 0.

    Each method takes the functions' values φ, with a row for each index.
    """

    which: Array
    factor: Array
    f: convex.Convex | None = None

    def weights(self, x: Array, count: int) -> tuple[Array, Array]:
        """The matrix that maps φ to S, and the size of each function's terms."""
        terms, forms = self.factor.copy(), len(self.which)
        terms[:, :-1] *= x
        V = np.bincount(self._places, terms.ravel(), count * forms).reshape(count, forms)
        return V, np.bincount(self.which.ravel(), np.abs(terms).ravel(), count)

    def slack(self, values: Array, V: Array) -> Array:
        return values @ V[:, 0] if self.f is None else convex.slack(self.f, values @ V)

    def rows(
        self, values: Array, errors: Array | None, x: Array | None, low_slope: bool = False
    ) -> tuple[Array, Array]:
        """Valid rows r @ (x, 1) ≥ 0, tight at x, and their errors."""
        if self.f is None:
            rows = values[:, self.which[0]] * self.factor[0]
            return rows, 0 * rows if errors is None else errors[:, self.which[0]] * np.abs(self.factor[0])
        assert x is not None
        U, c = convex.cuts(self.f, values @ self.weights(x, values.shape[1])[0], low_slope)
        rows = np.einsum("mp,mpj->mj", U, self.coefficients(values))
        rows[:, -1] += c
        if errors is None:
            return rows, 0 * rows
        errors = np.abs(self.coefficients(errors + 4 * UNIT_ROUNDOFF * np.abs(values)))
        return rows, np.einsum("mp,mpj->mj", np.abs(U), errors)

    def coefficients(self, values: Array) -> Array:
        return values[:, self.which] * self.factor

    def probes(self, max_abs: Array) -> list[Array | None]:
        """Values of x at which to take the first tangents: each variable weighs about as much as the constants."""
        if self.f is None:
            return [None]
        table = np.abs(max_abs[self.which] * self.factor)[1:]
        # A form without variables is usually the factor of a term, and says nothing of their size.
        sizes, constant = table.max(axis=0), table[table[:, :-1].any(axis=1), -1].max(initial=0.0)
        step = np.random.default_rng(0).uniform(0.5, 2, len(sizes) - 1) * (constant or sizes[-1] or 1.0)
        step /= np.where(sizes[:-1] > 0, sizes[:-1], np.inf)
        return [step, -step]

    @cached_property
    def _places(self) -> Array:
        """Where each term goes in the flattened matrix of ``weights``."""
        return (len(self.which) * self.which + np.arange(len(self.which))[:, None]).ravel()
