"""Small sets of rows of a large sparse matrix that are likely to fail on their own."""

from __future__ import annotations

import heapq
from collections.abc import Iterator

import numpy as np

from semiinf.diagstab.matrices.sparse_lu import sparse_lu
from semiinf.diagstab.matrices.system import Matrix, System, off_diagonal
from semiinf.engine import Array

_SIZES = (8, 16, 32, 64, 128, 256, 512)
#: Rows to start from, by each of two criteria.
_SEEDS = 2


def neighbourhoods(balanced: System) -> Iterator[Array]:
    """Growing sets of rows around the worst rows, smallest first."""
    G = off_diagonal(balanced.envelope())
    links = (G + G.T).tocsr()
    seeds = [*np.argsort(-links.sum(axis=1), kind="stable")[:_SEEDS], *_negative_pivots(balanced)]
    sizes = [size for size in _SIZES if 2 * size <= balanced.n]
    orders = [_grow(links, int(seed), sizes[-1]) for seed in dict.fromkeys(seeds)] if sizes else []
    for size in sizes:
        for rows in dict.fromkeys(tuple(sorted(order[:size])) for order in orders):
            yield np.array(rows)


def _negative_pivots(balanced: System) -> list[int]:
    """The rows at which eliminating the form for d = e first goes wrong."""
    for N in balanced.continuous():
        if (lu := sparse_lu(N + N.T)) is None:
            continue
        failing = np.flatnonzero(lu.U.diagonal() <= 0)[:_SEEDS]
        if failing.size:
            return (np.argsort(lu.perm_c)[failing] % balanced.n).tolist()
    return []


def _grow(links: Matrix, seed: int, size: int) -> list[int]:
    """Rows in order of distance from the seed, where a stronger link is a shorter one."""
    reached: dict[int, None] = {}
    heap = [(0.0, seed)]
    while heap and len(reached) < size:
        distance, i = heapq.heappop(heap)
        if i not in reached:
            reached[i] = None
            span = slice(links.indptr[i], links.indptr[i + 1])
            for j, strength in zip(links.indices[span].tolist(), links.data[span].tolist(), strict=True):
                if strength > 0 and j not in reached:
                    heapq.heappush(heap, (distance + strength**-0.5, j))
    return list(reached)
