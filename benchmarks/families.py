"""Seeded matrices whose verdict is known from their construction or from a theorem."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.engine import Array


def tight(n: int, seed: int, margin: float, hide: tuple[float, float] = (1.0, 1.0)) -> Array:
    """Rescalable exactly when margin > 0, and close to the boundary either way.

    The symmetric part is margin · I plus a semidefinite matrix whose null space has the projector Z,
    so d = e works for a positive margin. The skew part K has diag(KZ) = 0, so Z is a witness for a
    negative one. Row and column scales of up to 10^±hide conceal both.
    """
    rng = np.random.default_rng(seed)
    basis = np.linalg.qr(rng.standard_normal((n, n)))[0]
    null, rest = np.hsplit(basis, [max(2, math.isqrt(n))])
    symmetric = (rest * rng.uniform(0.2, 2, rest.shape[1])) @ rest.T + margin * np.eye(n)
    Z, noise = null @ null.T, rng.standard_normal((n, n)) / math.sqrt(n)
    skew = noise - noise.T
    # Subtracting the commutator of diag(y) and Z keeps K skew, and changes diag(KZ) linearly in y.
    y = np.linalg.lstsq(np.diag(Z.diagonal()) - Z**2, (skew * Z).sum(axis=1), rcond=1e-10)[0]
    skew -= np.subtract.outer(y, y) * Z
    left, right = 10 ** (rng.uniform(-1, 1, (2, n)) * np.array(hide)[:, None])
    return np.outer(left, right) * (symmetric + skew)


def cyclic(n: int, ratio: float) -> Array:
    """A negative feedback loop with the gain ratio · sec(π/n)ⁿ. Rescalable exactly when ratio < 1."""
    M = np.eye(n) + np.diag(np.full(n - 1, -1.0), k=-1)
    M[0, n - 1] = ratio * math.cos(math.pi / n) ** -n
    return M


def community(n: int, seed: int, strength: float) -> Array:
    """Random interactions with unit self-limitation. Near the strength 0.9 both verdicts are common."""
    interactions = np.random.default_rng(seed).standard_normal((n, n)) * strength / math.sqrt(n)
    return np.where(np.eye(n, dtype=bool), 1.0, interactions)


def convection_grid(side: int, seed: int) -> Any:
    """An H-matrix of order side², so always rescalable, with random signs and hidden scales."""
    rng = np.random.default_rng(seed)
    stencil = scipy.sparse.diags_array([-1.6, 2.001, -0.4], offsets=[-1, 0, 1], shape=(side, side))
    grid = scipy.sparse.coo_array(scipy.sparse.kronsum(stencil, stencil))
    left, right = 10 ** rng.uniform(-2, 2, (2, side**2))
    signs = np.where(grid.row == grid.col, 1, rng.choice([-1, 1], grid.nnz))
    entries = grid.data * signs * left[grid.row] * right[grid.col]
    return scipy.sparse.csr_array((entries, (grid.row, grid.col)))
