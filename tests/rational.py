"""Checks of verdicts in Python's own fractions. They share no code with the package."""

from fractions import Fraction

import numpy as np
import scipy.sparse


def exact(A):
    A = A.toarray() if scipy.sparse.issparse(A) else np.asarray(A)
    return np.vectorize(lambda entry: Fraction(float(entry)), otypes=[object])(A)


def is_definite(S):
    S = S.copy()
    for k in range(len(S)):
        if S[k, k] <= 0:
            return False
        S[k + 1 :, k + 1 :] -= np.outer(S[k + 1 :, k], S[k, k + 1 :] / S[k, k])
    return True


def form(M, d, discrete=False):
    M, d = exact(M), exact(d)
    return np.diag(d) - (M.T * d) @ M if discrete else d[:, None] * M + M.T * d


def rescales(M, d, discrete=False):
    return min(d) > 0 and is_definite(form(M, d, discrete))


def refutes(matrices, witness, discrete=False):
    U, w, total = exact(witness.vectors), exact(witness.weights), 0
    members = np.zeros(len(w), dtype=int) if witness.matrices is None else witness.matrices
    for j, M in enumerate(matrices):
        M = M if scipy.sparse.issparse(M) else np.asarray(M)
        V = exact(M[witness.rows][:, witness.rows]) @ U
        total = total + (U * U - V * V if discrete else U * V) @ (w * (members == j))
    return min(w) >= 0 and any((U * w).ravel()) and max(total) <= 0


def proved(M, result, discrete=False):
    """The verdict, after its evidence has been checked. M may be a tuple of matrices."""
    matrices = M if isinstance(M, tuple) else (M,)
    if result.verdict == "rescalable":
        assert all(rescales(each, result.d, discrete) for each in matrices)
    elif result.verdict == "not_rescalable":
        assert refutes(matrices, result.witness, discrete)
    return {"rescalable": True, "not_rescalable": False, "undecided": None}[result.verdict]
