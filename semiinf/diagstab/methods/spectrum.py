"""Is the system stable at all? This is computed in floating point, and never proved."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import scipy.linalg

from semiinf.diagstab.matrices.system import DENSE_LIMIT, System
from semiinf.diagstab.presolve.balance import balancing_similarity
from semiinf.diagstab.presolve.blocks import block_index, block_rows
from semiinf.engine import Array
from semiinf.oracles import gamma

#: The work for a block is its order cubed. This much takes about as long as starting the program.
CHEAP = 600.0**3
#: The report gives an eigenvalue to this relative accuracy.
AGREEMENT = 1e-6
#: A smaller block costs as much as one of this order.
_SMALL = 50
#: The eigenvalue is found again after relative changes of this size, which shows what it is worth.
_JITTER = 1e-14


class Case(StrEnum):
    UNSTABLE = "unstable"
    #: Within its error of the boundary.
    MARGINAL = "marginal"
    STABLE = "stable"
    SKIPPED = "skipped"


@dataclass(frozen=True)
class Stability:
    case: Case
    #: The eigenvalue of −M with the largest real part, or in discrete time that of A with the largest size.
    eigenvalue: complex | None = None
    #: The number of the matrix that has it.
    matrix: int = 0
    error: float = 0.0


def stability(system: System, most_work: float) -> Stability:
    """For several matrices, that of the worst on its own."""
    members = [System((M,), system.discrete) for M in system.matrices]
    indices = [block_index(member) for member in members]
    orders = np.concatenate([np.bincount(index) for index in indices])
    work = np.sum(np.maximum(orders[orders > 1], _SMALL) ** 3.0)
    if work > most_work or (system.sparse and orders.max() > DENSE_LIMIT):
        return Stability(Case.SKIPPED)
    found = []
    for j, (member, index) in enumerate(zip(members, indices, strict=True)):
        for value, error in _leading_eigenvalues(member, index):
            excess = growth(value, system.discrete) - system.discrete
            case = Case.UNSTABLE if excess > error else Case.STABLE if excess < -error else Case.MARGINAL
            found.append((-list(Case).index(case), excess, Stability(case, value, j, error)))
    return max(found, key=lambda each: each[:2])[2]


def local_stability(M: Array, x: Array) -> Stability:
    """That of the equilibrium x > 0 of dx/dt = x ∘ (r − Mx), whose Jacobian is −diag(x)M."""
    return stability(System((x[:, None] * M,)), np.inf)


def same_local_stability(M: Array, x: Array, case: str, value: complex | None) -> bool:
    found = local_stability(M, x)
    if found.case != case or found.eigenvalue is None or value is None or not np.isfinite(value):
        return False
    allowed = AGREEMENT * abs(found.eigenvalue) + 10 * found.error
    return abs(value.real - found.eigenvalue.real) <= allowed and (
        abs(value - found.eigenvalue) <= allowed or is_eigenvalue(System((x[:, None] * M,)), value, allowed)
    )


def is_eigenvalue(member: System, value: complex, allowed: float) -> bool:
    """Whether a change of this norm to a balanced block of the one matrix would make it an eigenvalue."""
    index = block_index(member)
    distances = (scipy.linalg.svdvals(B - value * np.eye(len(B)))[-1] for B in _balanced_blocks(member, index))
    return bool((np.abs(_singles(member, index) - value) <= allowed).any()) or any(d <= allowed for d in distances)


def _singles(member: System, index: Array) -> Array:
    """The eigenvalues of the blocks of one row."""
    return (1 if member.discrete else -1) * member.matrices[0].diagonal()[np.bincount(index)[index] == 1]


def _balanced_blocks(member: System, index: Array) -> Iterator[Array]:
    """LAPACK's own balancing stops short on a long chain, whose eigenvalues then come out wrong."""
    for rows in block_rows(index):
        block = member.part(rows)
        B = balancing_similarity(block).apply(block).dense().matrices[0]
        yield (1 if member.discrete else -1) * (B if np.isfinite(B).all() else block.dense().matrices[0])


def _leading_eigenvalues(member: System, index: Array) -> Iterator[tuple[complex, float]]:
    """For each strongly connected block, with an estimate of the error."""
    discrete = member.discrete
    if (singles := _singles(member, index)).size:
        yield _leading(singles, discrete), 0.0
    for B in _balanced_blocks(member, index):
        size = np.abs(B).max()
        jittered = B / size * np.random.default_rng(0).uniform(1 - _JITTER, 1 + _JITTER, B.shape)
        value, again = (_leading(scipy.linalg.eigvals(each), discrete) for each in (B / size, jittered))
        error = 2 * abs(growth(value, discrete) - growth(again, discrete)) + gamma(4) * np.linalg.norm(jittered)
        yield value * size, float(error * size)


def _leading(eigenvalues: Array, discrete: bool) -> complex:
    value = complex(eigenvalues[(np.abs(eigenvalues) if discrete else eigenvalues.real).argmax()])
    return complex(value.real + 0.0, abs(value.imag))


def growth(value: complex, discrete: bool) -> float:
    """What decides stability: the real part, or in discrete time the size."""
    return abs(value) if discrete else value.real
