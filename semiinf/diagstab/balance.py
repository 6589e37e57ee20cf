"""Scaling to a unit diagonal and to equal row and column norms, and its inverse.

The verdict on RMC is that on M, for any positive diagonal R and C. If x rescales RMC, then
d = x ∘ r / c rescales M. If v is a witness vector for RMC, then c ∘ v is one for M.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse
from scipy.linalg import lapack

from semiinf.diagstab.factor import sparse_lu
from semiinf.diagstab.products import times
from semiinf.diagstab.result import Witness
from semiinf.diagstab.system import Matrix, System, off_diagonal, row_numbers, scaled, with_entries
from semiinf.engine import Array

#: Balancing only gives the solver a good start, so squared norms within this factor are close enough.
_BALANCED = 1.3
_MOST_SWEEPS = 100
#: Each Newton step costs a sparse factorisation, and must shrink the squared norm by this share.
_NEWTON_STEPS = 5
_WORTHWHILE = 1e-4
#: Powers of two up to this size are normal doubles, with room for a product.
_RANGE = 1000
#: Keeps a Laplacian regular however weak a link is.
_GROUNDING = 1e-14
#: Sizes are capped at this and its inverse, so that their squares can be summed.
_SQUARABLE = 1e100


@dataclass(frozen=True, eq=False)
class Factors:
    """Positive numbers mantissa · 2^power, which may be far beyond the range of doubles."""

    mantissa: Array
    power: Array

    @staticmethod
    def from_logs(logs: Array) -> Factors:
        power = np.floor(logs)
        return Factors(np.exp2(logs - power), power.astype(np.int32))

    def to_doubles(self) -> Array:
        """Divided by the largest or, if that would underflow, centred. Too wide a range gives 0 or inf."""
        mantissa, more = np.frexp(self.mantissa)
        power = self.power + more
        high, low = int(power.max()), int(power.min())
        if high - low > _RANGE:
            return np.ldexp(mantissa, power - (high + low) // 2)
        d = np.ldexp(mantissa, power - high)
        return d / d.max()


@dataclass(frozen=True, eq=False)
class Scaling:
    r: Factors
    c: Factors
    #: A power of two for each matrix as a whole.
    sizes: tuple[int, ...]

    def apply(self, system: System) -> System:
        r, c = self.r, self.c
        pairs = zip(system.matrices, self.sizes, strict=True)
        matrices = (scaled(M, r.power + size, c.power, r.mantissa, c.mantissa) for M, size in pairs)
        return System(tuple(matrices), system.discrete)

    def restore_d(self, x: Array) -> Array:
        return Factors(x * self.r.mantissa / self.c.mantissa, self.r.power - self.c.power).to_doubles()

    def restore_witness(self, witness: Witness) -> Witness:
        c = Factors(self.c.mantissa[witness.rows], self.c.power[witness.rows]).to_doubles()
        weights = witness.weights
        if witness.matrices is not None:
            weights = np.ldexp(weights, np.array(self.sizes)[witness.matrices])
        return replace(witness, vectors=c[:, None] * witness.vectors, weights=weights)

    def centred_on(self, x: Array) -> Scaling:
        """The scaling under which the point x becomes e."""
        root = np.sqrt(x)
        return replace(
            self, r=replace(self.r, mantissa=self.r.mantissa * root), c=replace(self.c, mantissa=self.c.mantissa / root)
        )


def unscaled(system: System) -> Scaling:
    ones = Factors.from_logs(np.zeros(system.n))
    return Scaling(ones, ones, (0,) * len(system.matrices))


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


def _fit_logs(G: Matrix, diagonal: Array) -> Array:
    """The p that minimises Σ (log gᵢⱼ − diagonalᵢ + pⱼ − pᵢ)² over the nonzeros.

    This undoes any hidden scaling exactly and at once, where sweeps would crawl along a long cycle.
    """
    n = len(diagonal)
    if isinstance(G, np.ndarray):
        present = G > 0
        L = np.log2(G, where=present, out=np.zeros_like(G))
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
    np.clip(entries, 1 / _SQUARABLE, _SQUARABLE, out=entries, where=entries > 0)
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
