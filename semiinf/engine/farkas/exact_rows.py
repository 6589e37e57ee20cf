"""Rows in cones, in doubles and in long arithmetic, in coordinates that can be changed without loss."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
from flint import nmod_mat
from scipy.linalg import lapack

from semiinf.engine import tolerances
from semiinf.engine.cones.product import Cones
from semiinf.engine.cones.program import with_data
from semiinf.engine.contracts import Array
from semiinf.engine.farkas.spectral import congruent
from semiinf.numerics.fixed_point import BASE, TERMS, carried, digits, product, rounded
from semiinf.numerics.rounding import UNIT_ROUNDOFF

#: The digits of a vector in long arithmetic.
DIGITS = 13
#: The digits of G at first. Each change of coordinates uses up two.
_MOVING_DIGITS = 20
#: A larger G would take gigabytes in that form, and too long in an exact elimination.
_MOST_ENTRIES = 2e6
#: A lower bound on the squared singular values of G that rounding cannot feign.
_CLEARLY_INDEPENDENT = 1e-12
_PRIME = 1_000_000_007


class ExactRows:
    """The matrix with these entries, which add up, and without its dependent columns. The last one is that of τ."""

    def __init__(
        self, cones: Cones, rows: Array, columns: Array, values: Array, width: int, *, phase_one: bool = False
    ) -> None:
        G = np.bincount(rows * width + columns, values, cones.size * width).reshape(-1, width)
        kept = _independent(G, rows, columns, values)
        self.cones, self.phase_one, self.G = cones, phase_one, G[:, kept]
        #: How many of the first columns are variables, and to how many the weights must be orthogonal.
        self.variables, self.orthogonal = (int(kept[: width - k * phase_one].sum()) for k in (1, 2))
        #: The digits of G, each a matrix.
        self._digits: Any = _sparse_digits(rows, columns, values, kept, len(G))
        self._transposed: Any = [digit.T for digit in self._digits]
        terms = max(np.count_nonzero(G, axis=0).max(), *(4 * each.shape[1] for each in cones.second_order), 0)
        #: A bound on what they leave out of an entry.
        self._lost = BASE ** (2 - _MOVING_DIGITS) if terms <= TERMS and kept[-1] else np.inf
        self._roots: list[Array] = []

    @property
    def error(self) -> float:
        """A bound on the error in each entry of a product with G."""
        return len(self.G) * (self._lost + BASE ** (3 - DIGITS))

    def times(self, X: Array) -> Array:
        """G x, in long arithmetic."""
        return product(DIGITS, lambda G, X: (G @ X.T).T, self._digits, X)

    def adjoint(self, Z: Array) -> Array:
        """Gᵀz, in long arithmetic. A column may be so long that each digit's sums need a carry of their own."""
        return product(DIGITS, lambda G, Z: carried((G @ Z.T).T), self._transposed, Z)

    def move(self, root: Array, C: Array) -> bool:
        """Take the congruence by ``root``, whose eigenvalues are at most one, and multiply by C, if digits are left."""
        if self.G.size > _MOST_ENTRIES or len(root) > TERMS or not np.abs(C).max() < BASE**3:
            return False
        X, root = np.zeros((_MOVING_DIGITS - 2 * len(self._roots), *self.G.shape)), np.round(root * BASE**2) / BASE**2
        for k, digit in enumerate(self._digits):
            X[k] = digit if self._roots else digit.toarray()
        upper, mirror = self.cones.triangle[0], self.cones.mirror
        X = congruent(self.cones, digits(root, 3), X, partial(product, len(X)))[:, upper]
        X = product(len(X), lambda C, X: X @ C, digits(C / BASE**2, 4), X)
        X = X[:, upper.searchsorted(np.minimum(mirror, np.arange(len(mirror))))]
        self._digits, self._transposed, self.G = X[2:], X[2:].swapaxes(1, 2), rounded(X[2:])
        self._lost = (self._lost + len(root) * BASE ** (3 - len(X))) * np.abs(C).sum(axis=0).max()
        self._roots.append(root)
        return not X[:2].any() and self.error * tolerances.EXCLUDED < UNIT_ROUNDOFF

    def restored(self, Z: Array) -> Array:
        """From long weights in the current coordinates, doubles in the first."""
        Z = np.concatenate([Z, np.zeros((_MOVING_DIGITS - len(Z), Z.shape[1]))])[:, :, None]
        for root in reversed(self._roots):
            Z = congruent(self.cones, digits(root, 3), Z, partial(product, len(Z)))
        return rounded(Z)[:, 0]


def _sparse_digits(rows: Array, columns: Array, values: Array, kept: Array, height: int) -> list[Any]:
    """The matrix of the kept columns, digit by digit."""
    own, width = kept[columns], kept.sum()
    places = rows[own] * width + np.cumsum(kept)[columns[own]] - 1
    used = np.bincount(places, minlength=height * width) > 0
    slots, count = np.cumsum(used)[places] - 1, min(_MOVING_DIGITS, 2 + (53 - np.frexp(values)[1].min()) // 20)
    sums = carried(np.array([np.bincount(slots, each) for each in digits(values[own], count)]))
    pattern = scipy.sparse.csr_array((sums[0], used.reshape(height, width).nonzero()), shape=(height, width))
    return [with_data(pattern, each) for each in sums]


def _independent(G: Array, rows: Array, columns: Array, values: Array) -> Array:
    """Marks columns that span all. If that is in doubt, elimination modulo a large prime finds them exactly."""
    width = G.shape[1]
    if G.size > _MOST_ENTRIES or not lapack.dpotrf(G.T @ G - _CLEARLY_INDEPENDENT * np.eye(width))[1]:
        return np.ones(width, dtype=bool)
    mantissas, exponents = np.frexp(values)
    powers = np.array([pow(2, k, _PRIME) for k in range(exponents.max() - exponents.min() + 1)])
    residues = np.ldexp(mantissas, 53).astype(np.int64) % _PRIME * powers[exponents - exponents.min()] % _PRIME
    matrix = scipy.sparse.coo_array((residues, (rows, columns)), shape=G.shape).toarray()
    echelon, rank = nmod_mat(matrix.tolist(), _PRIME).rref()
    return np.isin(np.arange(width), [next(j for j in range(i, width) if echelon[i, j] != 0) for i in range(rank)])
