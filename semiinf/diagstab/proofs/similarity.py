"""With T = diag(2^p), the matrices M and T⁻¹MT have the same verdict, in continuous and discrete time.

If x rescales T⁻¹MT, then x / 4^p rescales M. If v is a witness vector for T⁻¹MT, then Tv is one for M.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from semiinf.diagstab.matrices.system import Matrix, System, scaled

if TYPE_CHECKING:
    from semiinf.engine import Array


def similar(system: System, p: Array) -> System | None:
    """T⁻¹MT for each matrix, or None if overflow or underflow changes an entry."""
    ones = np.ones(system.n)
    matrices = tuple(scaled(M, -p, p, ones) for M in system.matrices)
    exact = all(_equal(M, scaled(N, p, -p, ones)) for M, N in zip(system.matrices, matrices, strict=True))
    return System(matrices, system.discrete) if exact else None


def _equal(M: Matrix, N: Matrix) -> bool:
    return np.array_equal(M, N) if isinstance(M, np.ndarray) else np.array_equal(M.data, N.data)
