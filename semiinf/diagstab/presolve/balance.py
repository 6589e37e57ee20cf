"""Scaling to a unit diagonal and to equal row and column norms."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse
from scipy.linalg import lapack

from semiinf.diagstab.matrices.scaling import Factors, Scaling, unscaled
from semiinf.diagstab.matrices.sparse_lu import sparse_lu
from semiinf.diagstab.matrices.system import Matrix, System, off_diagonal, row_numbers, scaled, with_entries
from semiinf.engine import Array
from semiinf.numerics.blas import times

#: Balancing only gives the solver a good start, so squared norms within this factor are close enough.
_BALANCED = 1.3
_MOST_SWEEPS = 100
#: Each Newton step costs a sparse factorisation, and must shrink the squared norm by this share.
_NEWTON_STEPS = 5
_WORTHWHILE = 1e-4
#: Keeps a Laplacian regular however weak a link is.
_GROUNDING = 1e-14
#: Sizes are capped at this and its inverse, so that their squares can be summed.
_SQUARABLE = 1e100


def balance(system: System) -> Scaling:
    """For an irreducible system, with a positive diagonal if it is in continuous time."""
    diagonal: Array = np.zeros(system.n)
    sizes = (0,) * len(system.matrices)
    if not system.discrete:
        logs = [np.log2(M.diagonal()) for M in system.matrices]
        sizes = (0, *(round(np.mean(logs[0] - own)) for own in logs[1:]))
        diagonal = np.add.reduce(logs) / len(logs) + sum(sizes) / len(sizes)
    if any(sizes):
        system = replace(unscaled(system), sizes=sizes).apply(system)
    G = off_diagonal(system.envelope())
    p = _fit_logs(G, diagonal)
    r, c = Factors.from_logs(-p - diagonal), Factors.from_logs(p)
    p += _equalise_norms(scaled(G, r.power, c.power, r.mantissa, c.mantissa))
    return Scaling(Factors.from_logs(-p - diagonal), Factors.from_logs(p), sizes)


def balancing_similarity(system: System) -> Scaling:
    """For an irreducible system with any diagonal, which serves only as the unit of the other entries."""
    diagonal = system.envelope().diagonal()
    unit = np.median(diagonal[diagonal > 0]) if diagonal.any() else 1.0
    matrices = tuple(M / unit for M in system.matrices)
    fits = all(abs(M).max() < np.inf for M in matrices)
    return balance(System(matrices if fits else system.matrices, discrete=True))


def _fit_logs(G: Matrix, diagonal: Array) -> Array:
    """The p that minimises Σ (log gᵢⱼ − diagonalᵢ + pⱼ − pᵢ)² over the nonzeros.

    This undoes any hidden scaling exactly and at once, where sweeps would crawl along a long cycle.
    """
    n = len(diagonal)
    if isinstance(G, np.ndarray):
        present = G > 0
        L = np.log2(np.where(present, G, 1.0))
        L -= present * diagonal[:, None]
    else:
        present = G.data > 0
        L = with_entries(G, np.log2(np.where(present, G.data, 1)) - present * diagonal[row_numbers(G)])
    pull = L.sum(axis=1) - L.sum(axis=0)
    if np.count_nonzero(present) == n * (n - 1):
        return pull / (2 * n)
    return _solve_laplacian(present * 1.0 if isinstance(G, np.ndarray) else with_entries(G, present * 1.0), pull)


def _solve_laplacian(weights: Matrix, pull: Array) -> Array:
    links = weights + weights.T
    degrees = links.sum(axis=1) * (1 + _GROUNDING)
    degrees[degrees.argmax()] *= 2  # pins one p, as only differences matter
    if isinstance(links, np.ndarray):
        return lapack.dposv(np.diag(degrees) - links, pull)[1]
    factors = sparse_lu(scipy.sparse.diags_array(degrees) - links)
    return np.zeros(len(pull)) if factors is None else factors.solve(pull)  # then the sweeps do it all


def _equalise_norms(G: Matrix) -> Array:
    """Osborne's iteration on all rows at once, damped so that it cannot oscillate."""
    entries = G if isinstance(G, np.ndarray) else G.data
    np.minimum(entries, _SQUARABLE, out=entries)
    np.maximum(entries, 1 / _SQUARABLE, out=entries, where=entries > 0)
    entries *= entries
    q, transposed = np.ones(G.shape[0]), G.T
    for _ in range(_MOST_SWEEPS):
        ratio = times(G, q) / (q * q * times(transposed, 1 / q))
        if not _BALANCED < max(ratio.max(), 1 / ratio.min()) < np.inf:
            break
        q *= np.cbrt(ratio)
    return (np.log(q) if isinstance(G, np.ndarray) else _polish(G, np.log(q))) / np.log(4)


def _polish(W: Matrix, p: Array) -> Array:
    """Newton's method on Σ wᵢⱼ exp(pⱼ − pᵢ). On a large grid, sweeps leave a smooth error that matters."""
    i, j = row_numbers(W), W.indices
    for _ in range(_NEWTON_STEPS):
        B = with_entries(W, W.data * np.exp(p[j] - p[i]))
        total = B.data.sum()
        if not 0 < total < np.inf:
            break
        step = _solve_laplacian(B, B.sum(axis=1) - B.sum(axis=0))
        trials = (p + step / 2**halving for halving in range(10))
        better = next((t for t in trials if W.data @ np.exp(t[j] - t[i]) < total * (1 - _WORTHWHILE)), None)
        if better is None:
            break
        p = better
    return p
