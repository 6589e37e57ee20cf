"""A dense or sparse matrix with another diagonal."""

from __future__ import annotations

import numpy as np
import scipy.sparse

from semiinf.diagstab.matrices.system import Matrix, off_diagonal
from semiinf.engine import Array


def with_diagonal(M: Matrix, diagonal: Array) -> Matrix:
    M = off_diagonal(M)
    if not isinstance(M, np.ndarray):
        return scipy.sparse.csr_array(M + scipy.sparse.diags_array(diagonal))
    np.fill_diagonal(M, diagonal)
    return M
