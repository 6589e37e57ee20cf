"""A cone program as G (x, τ) in the cones, with exact coefficients, in coordinates that can be changed without loss."""

from __future__ import annotations

import numpy as np
import scipy.sparse
from flint import nmod_mat

from semiinf.engine.cones.product import Cones
from semiinf.engine.cones.program import Program
from semiinf.engine.cones.spectral import congruent
from semiinf.engine.contracts import Array
from semiinf.numerics import fixed_point
from semiinf.numerics.fixed_point import BASE
from semiinf.numerics.rounding import power_of_two

#: The digits of G at first. Each change of coordinates uses up two.
_DIGITS = 15
#: A larger G would take gigabytes in that form.
_MOST_ENTRIES = 2e6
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
        kept = _independent(rows, columns, values, self.original.shape)
        self._entries, self._kept = (rows, columns, values), kept
        self._digits, self._roots, self._error = np.zeros(0), list[Array](), 0.0
        #: Independent columns and the weights in the current coordinates, which start as a scaling by powers of two.
        self.G = scipy.sparse.coo_array((values, (rows, columns)), shape=self.original.shape).toarray()[:, kept]
        self.z = z / np.where(size > 0, self._size, 1.0)

    def move(self, root: Array, C: Array) -> float:
        """Take the congruence by ``root``, whose eigenvalues are at most one, and multiply by C. Bound G's error."""
        if self.G.size > _MOST_ENTRIES:
            return np.inf
        if not self._roots:
            rows, columns, values = self._entries
            X = np.zeros((_DIGITS, *self.original.shape))
            np.add.at(X.transpose(1, 2, 0), (rows, columns), fixed_point.digits(values, _DIGITS).T)
            self._digits = X[:, :, self._kept]
        X, m, root = self._digits, len(root), np.round(root * BASE**2) / BASE**2
        X = congruent(self.cones, fixed_point.digits(root, len(X)), X, fixed_point.product)
        self._error = (self._error + m * BASE ** (3 - len(X))) * np.abs(C).sum(axis=0).max()
        X = fixed_point.product(np.matmul, fixed_point.digits(C.T / BASE**2, 4), X.swapaxes(1, 2)).swapaxes(1, 2)
        self._digits, self.G, self.z = X[2:], fixed_point.rounded(X[2:]), self.cones.identity()
        self._roots.append(root)
        return np.inf if X[:2].any() or not np.abs(C).max() < BASE**3 else self._error

    def weights(self) -> Array:
        """The current weights on the original rows."""
        z = self.z[:, None]
        for root in reversed(self._roots):
            z = congruent(self.cones, root, z)
        return self._size * z[:, 0]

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
    values, mirror = np.r_[stored.data[rest], values], np.arange(len(program.h))
    for block in program.cones.semidefinite:
        mirror[block] = block.swapaxes(1, 2)
    both = mirror[rows] != rows
    values[both] /= 2
    return np.r_[rows, mirror[rows[both]]], np.r_[columns, columns[both]], np.r_[values, values[both]]


def _independent(rows: Array, columns: Array, values: Array, shape: tuple[int, int]) -> list[int]:
    """Columns that span all of them. Elimination modulo a large prime finds them with no threshold."""
    mantissas, exponents = np.frexp(values)
    powers = np.array([pow(2, k, _PRIME) for k in range(exponents.max() - exponents.min() + 1)])
    residues = np.ldexp(mantissas, 53).astype(np.int64) % _PRIME * powers[exponents - exponents.min()] % _PRIME
    matrix = scipy.sparse.coo_array((residues, (rows, columns)), shape=shape).toarray()
    echelon, rank = nmod_mat(matrix.tolist(), _PRIME).rref()
    return [next(j for j in range(i, shape[1]) if echelon[i, j] != 0) for i in range(rank)]
