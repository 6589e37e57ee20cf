"""A block triangular matrix is rescalable exactly when its diagonal blocks are."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse

from semiinf.diagstab.matrices.system import Matrix, System, row_numbers, with_entries

if TYPE_CHECKING:
    from semiinf.engine import Array


def is_triangular(system: System, index: Array) -> bool:
    i, j = system.envelope().nonzero()
    return index.shape == (system.n,) and bool((index[i] >= index[j]).all())


def diagonal_part(system: System, index: Array) -> System:
    parts = (within_blocks(scipy.sparse.csr_array(M), index) for M in system.matrices)
    return System(tuple(parts), system.discrete).stored_well()


def within_blocks(M: Matrix, index: Array) -> Matrix:
    part = with_entries(M, np.where(index[row_numbers(M)] == index[M.indices], M.data, 0.0)).copy()
    part.eliminate_zeros()
    return part
