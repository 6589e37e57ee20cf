"""Sparse LU without pivoting, for matrices that need none: M-matrices and definite ones."""

from __future__ import annotations

from typing import Any

import scipy.sparse


def sparse_lu(A: Any) -> Any:
    """SuperLU's factors, in a fill-reducing symmetric order. Raises RuntimeError if A is singular."""
    from scipy.sparse.linalg import splu

    options = {"SymmetricMode": True, "Equil": False}
    return splu(scipy.sparse.csc_array(A), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)
