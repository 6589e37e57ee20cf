"""A cone program as G (x, τ) in the cones, with exact coefficients, and the two programs that test it."""

from __future__ import annotations

import numpy as np
import scipy.sparse

from semiinf.engine.cones.product import Cones
from semiinf.engine.cones.program import Program
from semiinf.engine.contracts import Array
from semiinf.engine.farkas.exact_rows import ExactRows
from semiinf.numerics.rounding import power_of_two

#: In phase one, the scaled slacks may add up to this much more than they do at the origin.
_TRACE = 300.0


class Homogeneous:
    """Each equation becomes two rows, each bound a row, and τ ≥ 0 the last row. Rows without weight are zeroed."""

    def __init__(self, program: Program, z: Array) -> None:
        zero, residual, (m, n) = program.cones.zero, program.G.T @ z, program.G.shape
        low, high = np.flatnonzero(program.lower > -np.inf), np.flatnonzero(program.upper < np.inf)
        rows, columns, values = _entries(program)
        twin, mirrored = m + np.searchsorted(zero, rows), np.isin(rows, zero)
        last = (new := m + len(zero) + np.arange(len(low) + len(high) + 1))[-1]
        rows = np.concatenate([rows, twin[mirrored], new[:-1], new])
        columns = np.concatenate([columns, columns[mirrored], low, high, np.full(len(new), n)])
        ends = -program.lower[low], program.upper[high], [1.0]
        values = np.concatenate([values, -values[mirrored], np.ones(len(low)), -np.ones(len(high)), *ends])
        runs = [("nonnegative" if kind == "zero" else kind, size) for kind, size in program.cones.runs]
        self.cones, self._zero, self._height = Cones([*runs, ("nonnegative", last + 1 - m)]), zero, m
        #: In the program's own coordinates.
        self.G = scipy.sparse.csr_array((values, (rows, columns)), shape=(last + 1, n + 1))

        wanted = np.concatenate([-z[zero], -residual[low], residual[high]])
        #: The given weights, with positive ones on the new rows.
        self.given = z = np.concatenate([z, np.maximum(wanted, 0) + np.abs(wanted) / 8, [0.0]])
        z[zero] += z[m : m + len(zero)]
        z[-1] = abs((z @ self.G)[-1])

        size = self.cones.envelope(z)
        self._size = (size > 0) / self.cones.balance(size)
        unit = 1 / power_of_two(self._size @ abs(self.G))
        self._size[-1] = 1 / unit[-1]  # so that the last row stays τ ≥ 0, and its weight is κ
        self._scaled = rows, columns, values * self._size[rows] * unit[columns]

    def self_dual(self) -> ExactRows:
        """Slacks in the range of G, and weights orthogonal to it. The last weight κ is the contradiction."""
        return ExactRows(self.cones, *self._scaled, self.G.shape[1])

    def phase_one(self) -> ExactRows:
        """Minimise θ with G (x, 1) + θe in the cones. The last row bounds their trace, so that an optimum exists."""
        (last, n), e = np.subtract(self.G.shape, 1), self.cones.identity()[:-1]
        rows, columns, values = (each[self._scaled[0] < last] for each in self._scaled)
        trace, shifted = np.bincount(columns, e[rows] * values, n)[:n], np.flatnonzero(e)
        rows = np.concatenate([rows, shifted, np.full(n + 1, last)])
        columns = np.concatenate([columns + (columns == n), np.full(len(shifted), n), np.arange(n), [n + 1]])
        values = np.concatenate([values, e[shifted], -trace, [_TRACE]])
        return ExactRows(self.cones, rows, columns, values, n + 2, phase_one=True)

    def unscaled(self, z: Array) -> Array:
        """From weights on the scaled rows, those on these."""
        return self._size * z

    def folded(self, z: Array) -> Array:
        """From weights on these rows, those on the program's."""
        own = z[: self._height].copy()
        own[self._zero] -= z[self._height : self._height + len(self._zero)]
        return own


def _entries(program: Program) -> tuple[Array, Array, Array]:
    """The rows, columns and values of [G h], with each matrix made symmetric. Values in one place add up."""
    G, (m, n), mirror = program.G, program.G.shape, program.cones.mirror
    stored = np.arange(m).repeat(np.diff(G.indptr)), G.indices, G.data
    constants = (used := np.flatnonzero(program.h)), np.full(len(used), n), program.h[used]
    rows, columns, values = program.described.exact() if program.described else np.zeros((3, 0), dtype=int)
    exact = rows + program.ordinary[0].stop, columns % (n + 1), values
    inexact = np.bincount(exact[0], minlength=m) == 0
    parts = [[each[inexact[part[0]]] for each in part] for part in (stored, constants)]
    rows, columns, values = map(np.concatenate, zip(*parts, exact, strict=True))
    both = mirror[rows] != rows
    values[both] /= 2
    return np.append(rows, mirror[rows[both]]), np.append(columns, columns[both]), np.append(values, values[both])
