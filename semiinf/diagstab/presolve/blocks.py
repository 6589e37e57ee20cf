"""Reducible matrices: splitting into strongly connected blocks, and joining the blocks' d into one.

Scale each block's d by σ. If μ is the smallest eigenvalue of a block's form, and C[b, c] the norm
of the coupling from block c into block b over √(μ_b μ_c), then the whole form is definite if σ
rescales the triangular matrix I − 2C. That is an H-matrix, solved here in logarithms.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse

from semiinf.diagstab.matrices.scaling import Factors
from semiinf.diagstab.matrices.sparse_lu import sparse_lu
from semiinf.diagstab.matrices.system import Matrix, System, row_numbers
from semiinf.diagstab.proofs.blocks import within_blocks
from semiinf.diagstab.proofs.yes import scaled_half
from semiinf.engine import Array

_INVERSE_ITERATIONS = 30
#: A power of two far beyond doubles, but still within an integer.
_HOPELESS = 1e6
#: For blocks that cannot be factorised. A wrong guess only makes the proof of the whole fail.
_GUESSED_EIGENVALUE = 1e-3


def block_index(system: System) -> Array:
    """Each row's block, numbered so that M[i, j] is zero wherever index[i] < index[j]."""
    if not system.sparse and system.matrices[0].all():
        return np.zeros(system.n, dtype=int)
    from scipy.sparse.csgraph import connected_components

    # The search finishes a component only after all those that it leads to, which gives the order.
    return connected_components(scipy.sparse.csr_array(system.envelope()), connection="strong")[1]


def block_rows(index: Array) -> list[Array]:
    """The rows of each block that has more than one."""
    sizes = np.bincount(index)
    order, ends = np.argsort(index, kind="stable"), np.cumsum(sizes)
    return [order[ends[b] - sizes[b] : ends[b]] for b in np.flatnonzero(sizes > 1)]


def join(system: System, index: Array, d: Array) -> Array:
    """A candidate for the whole from a d that rescales each block. It may overflow."""
    count, lifted = int(index.max()) + 1, system.lift(index)
    links = [_log_couplings(scipy.sparse.csr_array(N), lifted, system.lift(d)) for N in system.continuous()]
    b, c, logs = (np.concatenate(parts) for parts in zip(*links, strict=True))
    pairs, pair_of = np.unique(b.astype(np.int64) * count + c, return_inverse=True)
    squares = np.full(len(pairs), -np.inf)
    np.logaddexp2.at(squares, pair_of, 2 * logs)
    # Overstating C leaves a margin for the proof. Over a long chain it must be slight, as it compounds.
    log_C = 1 + squares / 2 + min(1.0, 10 / count)
    b, c = np.divmod(pairs, count)
    u = _log_solve(b, c, log_C, count)
    v = _log_solve(count - 1 - c, count - 1 - b, log_C, count)[::-1]
    sigma = Factors.from_logs(np.clip(v - u, -_HOPELESS, _HOPELESS)[index])
    mantissa, power = np.frexp(d)
    return Factors(sigma.mantissa * mantissa, sigma.power + power).to_doubles()


def _log_couplings(N: Matrix, index: Array, d: Array) -> tuple[Array, Array, Array]:
    """For each entry between blocks: its two blocks, and the logarithm of its share of C."""
    T, k = scaled_half(within_blocks(N, index), d, np.zeros(len(d)))
    weight = k - np.log2(_smallest_eigenvalues(T + T.T, index))[index] / 2
    i, j = row_numbers(N), N.indices
    between = (index[i] != index[j]) & (N.data != 0)
    i, j = i[between], j[between]
    return index[i], index[j], np.log2(np.abs(N.data[between])) + np.log2(d[i]) + weight[i] + weight[j]


def _smallest_eigenvalues(S: Matrix, index: Array) -> Array:
    """An estimate from below for each block of a block diagonal S, by inverse iteration on all at once."""
    v, lengths = np.random.default_rng(0).uniform(0.5, 1.5, len(index)), np.ones(index.max() + 1)
    if (factors := sparse_lu(S)) is None:
        return lengths * _GUESSED_EIGENVALUE
    for _ in range(_INVERSE_ITERATIONS):
        v = factors.solve(v)
        lengths = np.sqrt(np.bincount(index, v * v))
        v /= lengths[index]
    return np.where(np.bincount(index) > 1, 0.8, 1.0) / lengths


def _log_solve(rows: Array, columns: Array, logs: Array, count: int) -> Array:
    """The logarithm of u = e + Cu, for a strictly lower triangular C given by its logarithms."""
    order = np.argsort(rows, kind="stable")
    starts = np.searchsorted(rows[order], np.arange(count + 1)).tolist()
    columns, logs, u = columns[order], logs[order], np.zeros(count)
    for b in np.unique(rows).tolist():
        span = slice(starts[b], starts[b + 1])
        u[b] = np.logaddexp2.reduce(logs[span] + u[columns[span]], initial=0.0)
    return u
