"""Sparse LU without pivoting, for M-matrices and definite ones, and what to do when it would fill in."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse

from semiinf.engine import Array

#: The factors hold a dense block about as wide as the graph. Beyond this, that takes minutes.
_WIDEST = 3000
_PRUNING_ROUNDS = 20
_POWER_ITERATIONS = 200
#: Gu must fall short of u by this share, which is far more than the rounding in the proof.
_SURPLUS = 1e-6


def sparse_lu(A: Any) -> Any | None:
    """SuperLU's factors in a fill-reducing symmetric order. None if A is singular or would fill in."""
    from scipy.sparse.linalg import splu

    if A.shape[0] > _WIDEST and _width(A) > _WIDEST:
        return None
    options = {"SymmetricMode": True, "Equil": False}
    try:
        return splu(scipy.sparse.csc_array(A), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)
    except RuntimeError:
        return None


def contracting_weights(G: Any) -> Array | None:
    """A positive u with Gu < u for a non-negative G, by power iteration, which needs no factors.

    It is quick on just the graphs that fill in, such as random networks, as they mix fast.
    """
    u = np.ones(G.shape[0])
    for _ in range(_POWER_ITERATIONS):
        image = G @ u
        ratios = image / u
        if ratios.max() < 1 - _SURPLUS:
            return u
        if not ratios.min() < 1:
            return None
        u = image + u / 4
        u /= u.max()
    return None


def _width(A: Any) -> int:
    """The largest level of a breadth-first search. Hubs and hanging trees cause no fill, and are left out."""
    from scipy.sparse.csgraph import connected_components, dijkstra

    A = scipy.sparse.csr_array(A)
    links = scipy.sparse.csr_array((np.ones(A.nnz, dtype=bool), A.indices, A.indptr), shape=A.shape)
    links = (links + links.T).astype(np.float32)
    kept = np.diff(links.indptr) < 10 * np.sqrt(A.shape[0])
    for _ in range(_PRUNING_ROUNDS):
        leaves = kept & (links @ kept <= 2)  # each row is linked to itself, too
        if not leaves.any():
            break
        kept &= ~leaves
    if kept.sum() <= _WIDEST:
        return 0
    core = links if kept.all() else links[kept][:, kept]
    component = connected_components(core, directed=False)[1]
    start = np.argmax(component == np.bincount(component).argmax())
    for _ in range(2):  # the second search starts from the rim
        levels = np.nan_to_num(dijkstra(core, indices=start, unweighted=True), posinf=-1).astype(int)
        start = levels.argmax()
    return int(np.bincount(levels[levels >= 0]).max())
