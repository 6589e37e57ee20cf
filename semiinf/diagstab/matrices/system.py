"""The matrices for which one D is sought, dense or sparse, in continuous or discrete time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.engine import Array

#: A dense array or a CSR array.
Matrix = Any

#: Above this order, a matrix with at most this share of nonzeros is handled as sparse.
_SPARSE_ORDER = 150
_SPARSE_SHARE = 0.1
#: The largest sparse block that is made dense. Newton's method then takes 4 GB.
DENSE_LIMIT = 5000


@dataclass(frozen=True, eq=False)
class System:
    """Asks for DM + MᵀD ≻ 0 for every M, or if discrete, for D − AᵀDA ≻ 0 for every A."""

    matrices: tuple[Matrix, ...]
    discrete: bool = False

    @property
    def n(self) -> int:
        return int(self.matrices[0].shape[0])

    @property
    def sparse(self) -> bool:
        return not isinstance(self.matrices[0], np.ndarray)

    def part(self, rows: Array) -> System:
        """The principal submatrices on these rows."""
        if not self.sparse:
            return System(tuple(M[rows[:, None], rows] for M in self.matrices), self.discrete)
        return System(tuple(M[rows][:, rows] for M in self.matrices), self.discrete).stored_well()

    def dense(self) -> System:
        return System(tuple(M.toarray() for M in self.matrices), self.discrete) if self.sparse else self

    def stored_well(self) -> System:
        """Dense or sparse, as suits the entries, whichever way they came."""
        if self.n > _SPARSE_ORDER:
            count = max(np.count_nonzero(M) if isinstance(M, np.ndarray) else M.nnz for M in self.matrices)
            if count <= _SPARSE_SHARE * self.n**2:
                return System(tuple(map(scipy.sparse.csr_array, self.matrices)), self.discrete)
        return System(tuple(M if isinstance(M, np.ndarray) else M.toarray() for M in self.matrices), self.discrete)

    def envelope(self) -> Matrix:
        """The largest size of each entry over the matrices."""
        largest = abs(self.matrices[0])
        for M in self.matrices[1:]:
            largest = largest.maximum(abs(M)) if self.sparse else np.maximum(largest, abs(M))
        return largest

    def continuous(self) -> Iterator[Matrix]:
        """Matrices N such that d works exactly when ``lift(d)`` rescales every N.

        In discrete time N = [[I/2, −A], [0, I/2]], for which the form is [[D, −DA], [−AᵀD, D]], whose
        Schur complement is D − AᵀDA. So one set of proofs serves both, and no product is rounded.
        """
        for M in self.matrices:
            if not self.discrete:
                yield M
            elif self.sparse:
                half = scipy.sparse.eye_array(self.n) / 2
                yield scipy.sparse.block_array([[half, -M], [None, half]], format="csr")
            else:
                N = np.eye(2 * self.n) / 2
                N[: self.n, self.n :] = -M
                yield N

    def lift(self, vector: Array) -> Array:
        return np.tile(vector, 2) if self.discrete else vector


def row_numbers(M: Matrix) -> Array:
    """The row of each stored entry of a CSR array."""
    return np.repeat(np.arange(M.shape[0]), np.diff(M.indptr))


def with_entries(M: Matrix, data: Array) -> Matrix:
    return scipy.sparse.csr_array((data, M.indices, M.indptr), shape=M.shape)


def off_diagonal(M: Matrix) -> Matrix:
    if isinstance(M, np.ndarray):
        M = M.copy()
        M.flat[:: len(M) + 1] = 0
        return M
    return with_entries(M, np.where(row_numbers(M) == M.indices, 0.0, M.data))


def over_diagonal(M: Matrix, diagonal: Array) -> Matrix:
    """Each row divided by its entry of the diagonal."""
    return M / diagonal[:, None] if isinstance(M, np.ndarray) else with_entries(M, M.data / diagonal[row_numbers(M)])


def scaled(M: Matrix, row_powers: Array, column_powers: Array, rows: Array, columns: Array | None = None) -> Matrix:
    """Entry (i, j) times 2^(row_powers[i] + column_powers[j]) · rows[i] · columns[j].

    The powers of two go first and together, so nothing overflows unless the result does.
    """
    dense = isinstance(M, np.ndarray)
    i, j = (np.s_[:, None], np.s_[:]) if dense else (row_numbers(M), M.indices)
    entries = np.ldexp(M if dense else M.data, row_powers[i] + column_powers[j])
    entries *= rows[i]
    if columns is not None:
        entries *= columns[j]
    return entries if dense else with_entries(M, entries)
