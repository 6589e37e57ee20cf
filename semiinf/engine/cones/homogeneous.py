"""A cone program as G (x, τ) in the cones, with exact coefficients, in coordinates that can be changed without loss."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse
from flint import nmod_mat
from scipy.linalg import lapack

from semiinf.engine import tolerances
from semiinf.engine.cones.product import Cones
from semiinf.engine.cones.program import Program, with_data
from semiinf.engine.cones.spectral import congruent, quadratic
from semiinf.engine.contracts import Array
from semiinf.numerics import fixed_point
from semiinf.numerics.fixed_point import BASE
from semiinf.numerics.rounding import UNIT_ROUNDOFF, power_of_two

#: The digits of a vector in long arithmetic.
DIGITS = 13
#: The digits of G at first. Each change of coordinates uses up two.
_MOVING_DIGITS = 20
#: A larger G would take gigabytes in that form.
_MOST_ENTRIES = 2e6
#: A lower bound on the squared singular values of G that rounding cannot feign.
_CLEARLY_INDEPENDENT = 1e-12
_PRIME = 1_000_000_007


class Homogeneous:
    """Each equation becomes two rows, each bound a row, and τ ≥ 0 the last row. Rows without weight are zeroed."""

    def __init__(self, program: Program, z: Array) -> None:
        zero, residual, (m, n) = program.cones.zero, program.G.T @ z, program.G.shape
        low, high = np.flatnonzero(program.lower > -np.inf), np.flatnonzero(program.upper < np.inf)
        rows, columns, values = _entries(program)
        twin, mirrored = m + np.searchsorted(zero, rows), np.isin(rows, zero)
        last = (new := m + len(zero) + np.arange(len(low) + len(high) + 1))[-1]
        rows = np.r_[rows, twin[mirrored], new[:-1], new]
        columns = np.r_[columns, columns[mirrored], low, high, np.full(len(new), n)]
        ends = np.r_[-program.lower[low], program.upper[high], 1.0]
        values = np.r_[values, -values[mirrored], np.ones(len(low)), -np.ones(len(high)), ends]
        runs = [("nonnegative" if kind == "zero" else kind, size) for kind, size in program.cones.runs]
        self.cones, self._zero, self._height = Cones([*runs, ("nonnegative", last + 1 - m)]), zero, m
        #: In the program's own coordinates.
        self.original = scipy.sparse.csr_array((values, (rows, columns)), shape=(last + 1, n + 1))

        wanted = np.r_[-z[zero], -residual[low], residual[high]]
        #: The given weights, with positive ones on the new rows.
        self.given = z = np.r_[z, np.maximum(wanted, 0) + np.abs(wanted) / 8, 0.0]
        z[zero] += z[m : m + len(zero)]
        z[-1] = abs((z @ self.original)[-1])

        size = self.cones.envelope(z)
        self._size = (size > 0) / self.cones.balance(size)
        values = values * self._size[rows] / power_of_two(self._size @ abs(self.original))[columns]
        G = scipy.sparse.coo_array((values, (rows, columns)), shape=self.original.shape).toarray()
        kept = np.isin(np.arange(n + 1), _independent(G, rows, columns, values))
        #: Independent columns in the current coordinates, which start as a scaling by powers of two.
        self.G = G[:, kept]
        #: The digits of G, each a matrix, and a bound on what they leave out of an entry.
        self._digits: Any = _sparse_digits(rows, columns, values, kept, len(G))
        self._transposed: Any = [digit.T for digit in self._digits]
        terms = max(np.count_nonzero(G, axis=0).max(), *(4 * rows.shape[1] for rows in self.cones.second_order), 0)
        self._lost = BASE ** (2 - _MOVING_DIGITS) if terms <= fixed_point.TERMS else np.inf
        self._roots: list[Array] = []

    @property
    def error(self) -> float:
        """A bound on the error in each entry of a product with G."""
        return len(self.G) * (self._lost + BASE ** (3 - DIGITS))

    def times(self, X: Array) -> Array:
        """G x, in long arithmetic."""
        return fixed_point.product(lambda G, X: (G @ X.T).T, self._digits, X)

    def adjoint(self, Z: Array) -> Array:
        """Gᵀz, in long arithmetic. A column may be so long that each digit's sums need a carry of their own."""
        return fixed_point.product(lambda G, Z: fixed_point.carried((G @ Z.T).T), self._transposed, Z)

    def move(self, root: Array, C: Array) -> bool:
        """Take the congruence by ``root``, whose eigenvalues are at most one, and multiply by C, if digits are left."""
        if self.G.size > _MOST_ENTRIES or len(root) > fixed_point.TERMS or not np.abs(C).max() < BASE**3:
            return False
        X, root = np.zeros((_MOVING_DIGITS - 2 * len(self._roots), *self.G.shape)), np.round(root * BASE**2) / BASE**2
        for k, digit in enumerate(self._digits):
            X[k] = digit if self._roots else digit.toarray()
        X = congruent(self.cones, fixed_point.digits(root, 3), X, fixed_point.product)
        upper, mirror = self.cones.triangle[0], self.cones.mirror
        X = fixed_point.product(lambda C, X: X @ C, fixed_point.digits(C / BASE**2, 4), X[:, upper])
        X = X[:, upper.searchsorted(np.minimum(mirror, mirror[mirror]))]
        self._digits, self._transposed, self.G = X[2:], X[2:].swapaxes(1, 2), fixed_point.rounded(X[2:])
        self._lost = (self._lost + len(root) * BASE ** (3 - len(X))) * np.abs(C).sum(axis=0).max()
        self._roots.append(root)
        return not X[:2].any() and self.error * tolerances.EXCLUDED < UNIT_ROUNDOFF

    def restored(self, z: Array) -> Array:
        """From weights in the current coordinates, those on the original rows."""
        for root in reversed(self._roots):
            z = quadratic(self.cones, root, z)
        return self._size * z

    def folded(self, z: Array) -> Array:
        """From weights on the original rows, those on the program's."""
        own = z[: self._height].copy()
        own[self._zero] -= z[self._height : self._height + len(self._zero)]
        return own


def _entries(program: Program) -> tuple[Array, Array, Array]:
    """The rows, columns and values of [G h], with each matrix made symmetric. Values in one place add up."""
    stored = scipy.sparse.hstack([program.G, program.h[:, None]], format="coo")
    rows, columns, values = program.described.exact() if program.described else np.zeros((3, 0), dtype=int)
    rows = rows + program.ordinary[0].stop
    rest = ~np.isin(stored.row, rows)
    rows, columns = np.r_[stored.row[rest], rows], np.r_[stored.col[rest], columns % stored.shape[1]]
    values, mirror = np.r_[stored.data[rest], values], program.cones.mirror
    both = mirror[rows] != rows
    values[both] /= 2
    return np.r_[rows, mirror[rows[both]]], np.r_[columns, columns[both]], np.r_[values, values[both]]


def _sparse_digits(rows: Array, columns: Array, values: Array, kept: Array, height: int) -> list[Any]:
    """The matrix of the kept columns, digit by digit."""
    own, width = kept[columns], kept.sum()
    places, slots = np.unique(rows[own] * width + np.cumsum(kept)[columns[own]] - 1, return_inverse=True)
    count = min(_MOVING_DIGITS, 2 + (53 - np.frexp(values)[1].min()) // 20)
    sums = fixed_point.carried(np.array([np.bincount(slots, each) for each in fixed_point.digits(values[own], count)]))
    pattern = scipy.sparse.csr_array((sums[0], np.divmod(places, width)), shape=(height, width))
    return [with_data(pattern, each) for each in sums]


def _independent(G: Array, rows: Array, columns: Array, values: Array) -> list[int]:
    """Columns that span all of them. If that is in doubt, elimination modulo a large prime finds them exactly."""
    shape = G.shape
    if not lapack.dpotrf(G.T @ G - _CLEARLY_INDEPENDENT * np.eye(shape[1]))[1]:
        return list(range(shape[1]))
    mantissas, exponents = np.frexp(values)
    powers = np.array([pow(2, k, _PRIME) for k in range(exponents.max() - exponents.min() + 1)])
    residues = np.ldexp(mantissas, 53).astype(np.int64) % _PRIME * powers[exponents - exponents.min()] % _PRIME
    matrix = scipy.sparse.coo_array((residues, (rows, columns)), shape=shape).toarray()
    echelon, rank = nmod_mat(matrix.tolist(), _PRIME).rref()
    return [next(j for j in range(i, shape[1]) if echelon[i, j] != 0) for i in range(rank)]
