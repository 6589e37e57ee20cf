"""Checks that the matrix of a matrix inequality is symmetric, up to the rounding of its computation."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse

from semiinf.engine import ModelError

#: Mirrored entries may differ by this share of their rows, as those of a computed inverse do.
_OF_ITS_ROWS = 1e-6
#: They may also differ by this share of the largest entry of all.
_OF_ALL = 1e-12


def symmetric_part(F: Any) -> Any:
    """Each column of the sparse F is a matrix, flattened."""
    n, F = round(F.shape[0] ** 0.5), scipy.sparse.csr_array(F)
    mirror = F[np.arange(n * n).reshape(n, n).T.ravel()]
    difference = abs(F - mirror).tocoo()
    if not difference.data.any():
        return F
    entries, (i, j) = abs(F).tocoo(), np.divmod(difference.row, n)
    largest = np.zeros((n, F.shape[1]))
    for rows in np.divmod(entries.row, n):
        np.maximum.at(largest, (rows, entries.col), entries.data)
    sizes = np.sqrt(largest[i, difference.col] * largest[j, difference.col])
    excess = difference.data / np.maximum(_OF_ITS_ROWS * sizes, _OF_ALL * largest.max())
    if excess[k := int(excess.argmax())] > 1:
        raise ModelError(
            f"the matrix is not symmetric: entries [{i[k]}][{j[k]}] and [{j[k]}][{i[k]}] differ by "
            f"{difference.data[k]:.3g}, which is {difference.data[k] / sizes[k]:.1e} of the size of their rows"
        )
    return (F + mirror) / 2
