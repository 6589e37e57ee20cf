"""Dual matrices: a semidefinite Z for each matrix, which is a mixture of the paper's cuts.

With g = 𝒜*(Z), every x has g·x ≥ λ_min(𝒜(x)) · trace Z. So n · max g / trace Z bounds the margin,
and once that is negative, a factor of Z is a witness.
"""

from __future__ import annotations

from functools import reduce

import numpy as np
from scipy.linalg import get_lapack_funcs, lapack

from semiinf.diagstab.methods.lyapunov import Operator
from semiinf.diagstab.result import Witness, gather
from semiinf.engine import Array


def sums(maps: list[Operator], duals: list[Array]) -> Array:
    """The vector g."""
    return reduce(np.add, [operator.adjoint(Z) for operator, Z in zip(maps, duals, strict=True)])


def diagonal(duals: list[Array]) -> Array:
    return reduce(np.add, [Z.diagonal() for Z in duals])


def margin_bound(maps: list[Operator], duals: list[Array]) -> float:
    return float(len(duals[0]) * sums(maps, duals).max() / diagonal(duals).sum())


def reweighted(maps: list[Operator], duals: list[Array]) -> list[Array] | None:
    """The duals scaled as EZE, if a diagonal E is found that seems to make their bound negative.

    With P = 2M ∘ Z, the sums g of EZE are e ∘ Pe. One positive entry of g spoils a bound, whereas here
    it is enough that P has a negative eigenvalue. Near a solution that is the eigenvalue closest to
    zero, so one step of inverse iteration finds its e. In discrete time this holds to first order.
    """
    P = reduce(np.add, (operator.terms(Z) for operator, Z in zip(maps, duals, strict=True)))
    *_, e, singular = get_lapack_funcs("gesv", (P,))(P, -diagonal(duals))
    if singular or not e.min() > 0:
        return duals if P.sum(axis=1).max() < 0 else None
    e = (e / e.max()) ** (1 / maps[0].DEGREE)
    return [Z * e * e[:, None] for Z in duals]


def as_witness(duals: list[Array]) -> Witness:
    """The duals as vectors, the largest first."""
    return gather([(U, np.ones(U.shape[1])) for U in map(_pivoted_factor, duals)])


def refutation(maps: list[Operator], duals: list[Array]) -> Witness | None:
    """The duals as vectors, if their sums are negative in doubles. For one matrix, only as many as are needed."""
    if len(maps) > 1:
        witness = as_witness(duals)
        terms = [maps[j].along(U).sum(axis=1) for j, U, _ in witness.by_matrix()]
        return witness if terms and reduce(np.add, terms).max() < 0 else None
    U = _pivoted_factor(duals[0])
    worst = maps[0].along(U).cumsum(axis=1).max(axis=0)
    if not (worst.size and worst[-1] < 0):
        return None
    count = 1 + (worst <= worst[-1] / 2).argmax()
    return Witness(np.arange(len(U)), U[:, :count], np.ones(count))


def _pivoted_factor(Z: Array) -> Array:
    """U with UUᵀ = Z, its largest columns first."""
    # Pivots that are mere rounding would blow up the columns under them.
    noise = 0.0 if Z.dtype == float else np.finfo(Z.dtype).eps * Z.diagonal().max()
    L, pivots, rank, _ = lapack.dpstrf(Z.T, lower=True, tol=noise)
    U, places = np.empty((len(Z), rank)), np.arange(len(Z))
    U[pivots - 1] = np.where(places[:, None] >= places[:rank], L[:, :rank], 0)
    return U
