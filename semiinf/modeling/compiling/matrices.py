"""Matrices of linear forms: their symmetry, and the matrix inequalities that bound a determinant."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.engine import ModelError
from semiinf.modeling.compiling.builder import Builder, Source, matrix_of
from semiinf.modeling.compiling.splitter import Form
from semiinf.oracles.semidefinite import Semidefinite

#: Mirrored entries may differ by this share of their rows, as those of a computed inverse do.
_OF_ITS_ROWS = 1e-6
#: They may also differ by this share of the largest entry of all.
_OF_ALL = 1e-12


def symmetric_part(F: Any) -> Any:
    """Each column of the sparse F is a matrix, flattened. It must be symmetric but for rounding."""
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


def determinant_root(entries: Sequence[Form], builder: Builder, source: Source) -> Form:
    """A new variable g that can take the values up to (det X)^(1/n), for the matrix X of these entries.

    With Z lower triangular, [[X, Z], [Zᵀ, diag Z]] ⪰ 0 lets the product of Z's diagonal reach det X and no more.
    Its geometric mean is built in pairs, each with [[a, c], [c, b]] ⪰ 0, once g has filled it up to a power of two.
    """

    def new() -> Form:
        return {builder.new_column(source.constraint.name): 1.0}

    def require(forms: Sequence[Form]) -> None:
        columns = builder.columns_of(*forms)
        builder.add_family(source, Semidefinite(symmetric_part(matrix_of(forms, columns))), columns)

    n = math.isqrt(len(entries))
    Z = [[new() if j <= i else {} for j in range(n)] for i in range(n)]
    top = [[*entries[i * n : (i + 1) * n], *Z[i]] for i in range(n)]
    bottom = [[*(row[j] for row in Z), *(Z[j][j] if k == j else {} for k in range(n))] for j in range(n)]
    require([form for row in top + bottom for form in row])
    root = new() if n > 1 else Z[0][0]
    factors = [Z[i][i] for i in range(n)] + [root] * (2 ** (n - 1).bit_length() - n)
    while len(factors) > 1:
        pairs, factors = list(zip(factors[::2], factors[1::2], strict=True)), []
        for a, b in pairs:
            factors.append(c := root if len(pairs) == 1 or a is root else new())
            if a is not root:
                require([a, c, c, b])
    return root
