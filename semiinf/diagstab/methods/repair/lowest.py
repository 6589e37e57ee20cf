"""The lowest eigenpairs of a sparse definite form, for one sparse factorisation. None is a proof."""

from __future__ import annotations

import numpy as np

from semiinf.diagstab.matrices.sparse_lu import sparse_lu
from semiinf.diagstab.matrices.system import Matrix
from semiinf.engine import Array

#: Restarts of the Lanczos method, each of about 20 solves. Only a tight cluster needs more.
_RESTARTS = 15


def sparse_lowest(S: Matrix, count: int) -> tuple[Array, Array] | None:
    """The lowest first. None if S would fill in or the method does not converge, and no pairs if S is indefinite."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

    if not np.isfinite(S.data).all() or (factors := sparse_lu(S)) is None:
        return None
    if not factors.U.diagonal().min() > 0:
        return np.zeros(0), np.zeros((S.shape[0], 0))
    inverse = LinearOperator(S.shape, factors.solve, dtype=float)
    start = np.random.default_rng(0).standard_normal(S.shape[0])
    try:
        values, vectors = eigsh(inverse, count, which="LA", v0=start, maxiter=_RESTARTS)
    except ArpackError:
        return None
    return 1 / values[::-1], vectors[:, ::-1]
