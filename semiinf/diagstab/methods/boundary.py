"""Witnesses for matrices whose margin is zero to working precision.

On the boundary a witness has sums that are exactly zero, so it must be found in rational numbers.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.linalg import lapack

from semiinf.diagstab.matrices.system import System
from semiinf.diagstab.proofs.judge import Judge
from semiinf.diagstab.result import Rescaling, Witness, one_vector
from semiinf.engine import Array

#: The largest order for an exact null space, and the largest order and rank for rounding a witness.
_KERNEL_ORDER = 500
_ROUNDING_ORDER = 60
_ROUNDING_RANK = 10
#: Newton's Z is accurate to between the machine precision and its fourth root, so several
#: accuracies are tried.
_ACCURACIES = (1e-2, 1e-4, 1e-6, 1e-9)


def settle(judge: Judge, witness: Witness, reason: str, exact: bool) -> Rescaling | None:
    """Try to make a proof from a witness for the balanced system that fails by rounding alone."""
    for part in main_parts(witness):
        if verdict := judge.no(part, reason):
            return verdict
    if not exact:
        return None
    system, plain = judge.system, Judge(judge.system)
    for candidate in _kernel_vectors(system):
        if verdict := plain.no(candidate, "an exact null vector", exact=True):
            return verdict
    if witness.matrices is None and system.n <= _ROUNDING_ORDER:
        c = np.ones(system.n) if judge.scaling is None else judge.scaling.c.to_doubles()
        for candidate in _rounded(system, witness, c):
            if verdict := plain.no(candidate, "an exact witness in integers", exact=True):
                return verdict
    return judge.no(witness, reason, exact=True)


def main_parts(witness: Witness) -> Iterator[Witness]:
    """The witness on its heaviest rows alone. Rows that are barely coupled to them only blur it."""
    mass = witness.vectors**2 @ witness.weights
    for accuracy in _ACCURACIES:
        if not (heavy := mass > accuracy**2 * mass.max()).all():
            yield replace(witness, rows=witness.rows[heavy], vectors=witness.vectors[heavy])


def _kernel_vectors(system: System) -> Iterator[Witness]:
    """Vectors with Mu = 0, or in discrete time with Au = ±u."""
    from semiinf.diagstab.proofs.exact import rational

    n = system.n
    if n > _KERNEL_ORDER:
        return
    for (j, M), eigenvalue in itertools.product(enumerate(system.matrices), (1, -1) if system.discrete else (0,)):
        basis, nullity = (rational(M) - eigenvalue * rational(np.eye(n))).numer_denom()[0].nullspace()
        for column in basis.transpose().tolist()[:nullity]:
            if (u := _doubles([Fraction(int(entry)) for entry in column])) is not None:
                yield one_vector(np.arange(n), u, j, len(system.matrices))


def _rounded(system: System, witness: Witness, c: Array) -> Iterator[Witness]:
    """Write Z = VQVᵀ with an identity among the rows of V, round V, and solve exactly for Q."""
    Z = (witness.vectors * witness.weights) @ witness.vectors.T
    for cutoff, accuracy in itertools.product(_ACCURACIES[1:], _ACCURACIES):
        _, pivots, rank, _ = lapack.dpstrf(Z, lower=True, tol=cutoff * Z.diagonal().max())
        if rank > _ROUNDING_RANK:
            continue
        P = pivots[:rank] - 1
        V = np.linalg.lstsq(Z[np.ix_(P, P)], Z[P], rcond=None)[0].T
        V[np.abs(V) < accuracy] = 0
        basis = [[_simplest(entry, accuracy) for entry in row] for row in (c[:, None] * V / c[P]).tolist()]
        Q = _solve_for_middle(system, np.array(basis), Z[np.ix_(P, P)] * c[P] * c[P, None], accuracy)
        if Q is not None and (found := _as_witness(np.array(basis), Q)) is not None:
            yield found


def _solve_for_middle(system: System, V: Array, near: Array, accuracy: float) -> Array | None:
    """A rational Q near the given one for which all the sums of VQVᵀ vanish."""
    from semiinf.diagstab.proofs.exact import rational

    image = np.vectorize(Fraction)(system.matrices[0]) @ V
    pairs = list(itertools.combinations_with_replacement(range(len(near)), 2))

    def sums(p: int, q: int) -> Array:
        if system.discrete:
            return (V[:, p] * V[:, q] - image[:, p] * image[:, q]) * (1 + (p != q))
        return V[:, p] * image[:, q] + (V[:, q] * image[:, p] if p != q else 0)

    reduced, rank = rational(np.column_stack([sums(*pair) for pair in pairs])).rref()
    if rank == len(pairs) or not near[0, 0] > 0:
        return None
    equations: Any = [[Fraction(int(e.p), int(e.q)) for e in row] for row in reduced.tolist()[:rank]]
    leading = [next(k for k, entry in enumerate(row) if entry) for row in equations]
    free = [k for k in range(len(pairs)) if k not in leading]
    unit = max(abs(near[pairs[k]]) for k in free) or 1.0
    values = {k: _simplest(near[pairs[k]] / unit, accuracy) for k in free}
    values |= {
        lead: -Fraction(sum(row[k] * values[k] for k in free)) for lead, row in zip(leading, equations, strict=True)
    }
    Q = np.zeros(near.shape, dtype=object)
    for k, (p, q) in enumerate(pairs):
        Q[p, q] = Q[q, p] = values[k]
    return Q


def _as_witness(V: Array, Q: Array) -> Witness | None:
    """Factor Q as LDLᵀ, and scale the columns of VL and the pivots to integers."""
    columns, weights = [], []
    for k in range(len(Q)):
        if (pivot := Q[k, k]) <= 0:
            continue
        exact = V @ Q[:, k]
        if (u := _doubles(list(exact))) is None:
            return None
        i = int(np.abs(u).argmax())
        columns.append(u)
        weights.append((exact[i] / Fraction(u[i])) ** 2 / pivot)
        Q = Q - np.outer(Q[:, k], Q[k]) / pivot
    w = _doubles(weights)
    return None if w is None else Witness(np.arange(len(V)), np.column_stack(columns), w)


def _simplest(value: float, accuracy: float) -> Fraction:
    """A fraction of few digits within a relative distance of the value."""
    if abs(value) < 1 and value:
        return 1 / _simplest(1 / value, accuracy)
    exact, denominator = Fraction(value if math.isfinite(value) else 0), 1
    while abs((close := exact.limit_denominator(denominator)) - exact) > accuracy * abs(exact):
        denominator *= 2
    return close


def _doubles(numbers: list[Fraction]) -> Array | None:
    """The smallest integers in the same ratios, if doubles can hold them exactly."""
    common = math.lcm(*(number.denominator for number in numbers))
    integers = [int(number * common) for number in numbers]
    if not (divisor := math.gcd(*integers)):
        return None
    integers = [entry // divisor for entry in integers]
    if any(entry.bit_length() > 1000 or float(entry) != entry for entry in integers):
        return None
    return np.array(integers, dtype=float)
