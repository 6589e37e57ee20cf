"""The checks in exact rational arithmetic (python-flint), for when rounding bounds are too coarse."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from flint import fmpq, fmpq_mat

from semiinf.numerics.definite import proves_all_definite
from semiinf.numerics.rounding import gamma

if TYPE_CHECKING:
    from semiinf.engine import Array

#: Up to this order the characteristic polynomial is cheap.
_POLYNOMIAL_ORDER = 32
#: Below this, underflow in rounding VᵀSV could exceed the allowance for it.
_SMALLEST_PIVOT = 2.0**-400


def rational(A: Array) -> Any:
    return fmpq_mat(A.shape[0], A.shape[1], [fmpq(*entry.as_integer_ratio()) for entry in A.ravel().tolist()])


def is_definite(N: Array, d: Array, shift: Array, powers: Array, rounded: Array) -> bool:
    """Whether S = DN + NᵀD − diag(shift) ≻ 0. ``rounded`` is S scaled by 2^powers on both sides."""
    n, K = len(d), rational(np.diag(np.ldexp(1.0, powers)))
    T = rational(np.diag(d)) * rational(N)
    S = K * (T + T.transpose() - rational(np.diag(shift))) * K
    if n <= _POLYNOMIAL_ORDER:
        # The eigenvalues are real, so they are all positive exactly when det(λI + S) has positive coefficients.
        return all(coefficient > 0 for coefficient in (-S).charpoly().coeffs())
    # With approximate eigenvectors V, the exact VᵀSV is nearly diagonal, and so safe to round.
    V = rational(np.linalg.eigh(rounded)[1])
    C = np.array([int(q.p) / int(q.q) for q in (V.transpose() * S * V).entries()]).reshape(n, n)
    if not C.diagonal().min() > _SMALLEST_PIVOT:
        return False
    return proves_all_definite(C, gamma(1) * np.abs(C))


def witness_sums(S: Any, rows: Array, U: Array, w: Array, discrete: bool) -> list[Any]:
    """Entries ``rows`` of Σ 2wₖ uₖ ∘ (S uₖ), or in discrete time of Σ wₖ (uₖ² − (S uₖ)²)."""
    if isinstance(S, np.ndarray):
        images = (rational(S[rows]) * rational(U)).tolist()
    else:
        spans = (slice(S.indptr[i], S.indptr[i + 1]) for i in rows)
        images = [(rational(S.data[None, span]) * rational(U[S.indices[span]])).entries() for span in spans]
    weights, sums = rational(w[None]).entries(), []
    for own, image in zip(rational(U[rows]).tolist(), images, strict=True):
        terms = (p * p - q * q if discrete else 2 * p * q for p, q in zip(own, image, strict=True))
        sums.append(sum((weight * term for weight, term in zip(weights, terms, strict=True)), fmpq()))
    return sums
