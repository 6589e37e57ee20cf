"""The least change in dual weights that cancels a residual on some columns.

With A for those columns of G, the change δ solves Aᵀδ = r and minimises Σ δᵢ² / wᵢ, where wᵢ is the
room that weight i has. So a weight of zero stays zero, and a small one moves little.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.linalg import lapack

from semiinf.engine.cones.program import Program, with_data
from semiinf.engine.contracts import Array
from semiinf.numerics.mixed_rows import MixedRows
from semiinf.numerics.rounding import gamma, power_of_two

#: Operations up to which a dense factorisation is quicker even for a sparse matrix.
_CHEAP = 3e6
#: Up to this many places, a matrix is indexed sooner as an array than SciPy sets out to do it.
_SMALL = 50_000
#: Operations up to which dense work is done on a sparse matrix, where nothing else will do.
_AFFORDABLE = 3e8
#: Above this many operations, a dense program's correction is first tried on its heaviest rows.
_QUICK = 2e7
#: The number of those rows for each column.
_HEAVY = 3
#: With this share of nonzeros, a matrix counts as dense.
_FILLED = 0.2
#: The ridge of the dense solve: singular directions below it are left alone.
_DENSE_RIDGE = 1e-13
#: The ridge of the sparse solve, which is added to squared singular values.
_SPARSE_RIDGE = 1e-15
#: Up to so many columns, a dense Cholesky factor takes less time than SuperLU needs to order long rows.
_FEW_COLUMNS = 1400
#: Rows with up to so many entries go straight into the normal equations.
_SHORT = 8


def is_dense(A: Any, operations: float = _CHEAP) -> bool:
    """Whether a dense factorisation of a sparse matrix is cheap, or no dearer than a sparse one."""
    m, n = A.shape
    return _is_cheap(m, n, operations) or A.nnz >= _FILLED * m * n


def _is_cheap(m: int, n: int, operations: float = _CHEAP) -> bool:
    return max(m, n) * n * n <= operations


def is_affordable(A: Any) -> bool:
    return is_dense(A, _AFFORDABLE)


def corrector(program: Program, free: Array, room: Array, size: Array, heavy_only: bool = False) -> Any:
    """``size`` is that of each residual's terms. With ``heavy_only``, only the heaviest rows take the change."""
    columns = np.flatnonzero(free)
    scale = 1 / power_of_two(size[columns])
    weights = np.zeros(len(free))
    weights[columns] = scale
    lengths = program.sizes @ weights
    rows = np.flatnonzero((room > 0) & (lengths > 0))
    if heavy_only:
        rows = np.sort(rows[np.argsort(-room[rows] * lengths[rows])[: _HEAVY * len(columns)]])
    if np.prod(program.G.shape) <= _SMALL and _is_cheap(len(rows), len(columns)):
        A = program.G.toarray()[rows[:, None], columns]
    elif is_dense(A := program.G[rows][:, columns]):
        A = A.toarray()
    kind = DenseCorrection if isinstance(A, np.ndarray) else SparseCorrection
    return kind(program, A, rows, columns, scale, np.sqrt(room[rows] / lengths[rows]))


def suits_heavy_rows(program: Program) -> bool:
    """Most rows of a large exchange are slack, and their weights are too small to take any of the change."""
    (m, n), linear = program.G.shape, not (program.cones.second_order or program.cones.semidefinite)
    return linear and m > 1.5 * _HEAVY * n and m * n * n > _QUICK and program.G.nnz > _FILLED * m * n


class _Correction:
    """δ = P r, where P is nearly a right inverse of Aᵀ."""

    #: The scaled columns.
    _A: Any

    def __init__(self, program: Program, rows: Array, columns: Array, scale: Array) -> None:
        self._program, self._rows, self._columns, self._scale = program, rows, columns, scale

    def _radius(self, P: Array, r: Array) -> Array | None:
        """A rigorous bound on an exact correction, for any residual up to r and any A within its errors.

        If AᵀP = I − E with ‖E‖∞ < 1, then δ = P u with u = r + E u.
        """
        size, product = np.abs(P), self._A.T @ P
        sums = self._spread(size.sum(axis=1))
        product[np.diag_indices_from(product)] -= 1
        E = np.abs(product).sum(axis=1) + gamma(len(self._rows)) * (sums[self._rows] @ abs(self._A))
        E = 1.01 * (E + self._scale * (self._program.G_error.T @ sums)[self._columns])
        if not E.max() < 0.9:
            return None
        r = self._scale * r[self._columns]
        return self._spread(1.01 * (size @ (r + E * r.max() / (1 - E.max()))))

    def _spread(self, values: Array) -> Array:
        full = np.zeros(len(self._program.h))
        full[self._rows] = values
        return full


class DenseCorrection(_Correction):
    def __init__(self, program: Program, A: Any, rows: Array, columns: Array, scale: Array, roots: Array) -> None:
        super().__init__(program, rows, columns, scale)
        self._A = A * scale
        padded = np.vstack([roots[:, None] * self._A, _DENSE_RIDGE * np.eye(len(columns))])
        Q, R = scipy.linalg.qr(padded, mode="economic", check_finite=False, overwrite_a=True)
        self._P = roots[:, None] * scipy.linalg.solve_triangular(R, Q[: len(rows)].T, check_finite=False).T

    def step(self, r: Array) -> Array:
        return self._spread(self._P @ (self._scale * r[self._columns]))

    def radius(self, r: Array) -> Array | None:
        return self._radius(self._P, r)


class SparseCorrection(_Correction):
    def __init__(self, program: Program, A: Any, rows: Array, columns: Array, scale: Array, roots: Array) -> None:
        super().__init__(program, rows, columns, scale)
        self._A, self._roots = with_data(A, A.data * scale[A.indices]), roots
        self._solve = normal_solver(with_data(A, self._A.data * np.repeat(roots, np.diff(A.indptr))))

    def step(self, r: Array) -> Array:
        return self._spread(self._roots * self._solve(self._scale * r[self._columns]))

    def radius(self, r: Array) -> Array | None:
        """P is dense, so one random residual first shows whether there is a right inverse at all."""
        trial = np.random.default_rng(0).choice([-1.0, 1.0], len(self._columns))
        if not (is_affordable(self._A) and np.abs(self._A.T @ (self._roots * self._solve(trial)) - trial).max() < 0.5):
            return None
        return self._radius(self._roots[:, None] * self._solve(np.eye(len(trial))), r)


def normal_solver(A: Any) -> Callable[[Array], Array]:
    """The map from r to the shortest v with Aᵀv = r, for a sparse A whose columns have lengths near one."""
    A = scipy.sparse.csr_array(A)
    lengths, n = np.diff(A.indptr).astype(float), A.shape[1]
    if n <= _FEW_COLUMNS and lengths @ lengths > n * n:
        M = np.diag(np.full(n, _SPARSE_RIDGE))
        MixedRows(A).add_gram(M, np.ones(len(lengths)))
        factor, failed = lapack.dpotrf(M.T, lower=True, clean=False, overwrite_a=True)
        if not failed:
            return lambda r: A @ lapack.dpotrs(factor, r, lower=True)[0]
    return _augmented_solver(A, lengths > _SHORT)


def _augmented_solver(A: Any, long: Array) -> Callable[[Array], Array]:
    """Each long row keeps an unknown of its own, so that it does not fill the factor."""
    from scipy.sparse.linalg import splu

    L, S = A[long], A[~long]
    m, n = L.shape
    # K is [[I, L], [Lᵀ, −SᵀS − ridge]]. SciPy's bmat would take as long as the factorisation.
    side, gram, each = L.tocoo(), (S.T @ S).tocoo(), np.arange(m + n)
    rows = np.concatenate([each, side.row, m + side.col, m + gram.row], dtype=np.int32)
    columns = np.concatenate([each, m + side.col, side.row, m + gram.col], dtype=np.int32)
    values = np.concatenate([np.where(each < m, 1.0, -_SPARSE_RIDGE), side.data, side.data, -gram.data])
    K = scipy.sparse.csc_matrix((values, (rows, columns)), shape=(m + n, m + n))
    options = {"SymmetricMode": True}
    factor = splu(K, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=1e-6, relax=1, panel_size=4, options=options)

    def solve(r: Array) -> Array:
        found, v = factor.solve(np.concatenate([np.zeros((m, *r.shape[1:])), r])), np.empty((len(long), *r.shape[1:]))
        v[long], v[~long] = found[:m], -(S @ found[m:])
        return v

    return solve
