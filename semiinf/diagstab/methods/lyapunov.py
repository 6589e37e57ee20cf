"""The linear map from x to the symmetric matrix that must be positive definite, for dense matrices.

Write it as 𝒜(x) = Σ xᵢAᵢ. Every Aᵢ has rank two, which is why Newton's Schur complement
Hᵢⱼ = trace(Aᵢ Z Aⱼ W) costs four matrix products, where a general SDP solver needs n of them.
An operator computes in the precision of its matrix.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from semiinf.diagstab.matrices.system import System
from semiinf.engine import Array, Cuts, Family, Problem, Rows
from semiinf.numerics.blas import row_dots, times
from semiinf.numerics.definite import factor
from semiinf.oracles import Eigenpairs

#: Inverses of banded matrices decay into subnormal numbers, which are slow. This much in every entry stops that.
_FLOOR = 1e-12


@dataclass(frozen=True, eq=False)
class Continuous:
    """𝒜(x) = D(x)M + MᵀD(x)."""

    M: Array
    #: How often a change of scale in Z enters the row sums of ``terms``.
    DEGREE = 1

    def __call__(self, x: Array) -> Array:
        T = x.astype(self.M.dtype, copy=False)[:, None] * self.M
        return T + T.T

    def along(self, U: Array) -> Array:
        """Column k holds uᵀAᵢu for column k of U: twice the paper's D(u)Mu."""
        return 2 * U * times(self.M, U)

    def adjoint(self, Z: Array) -> Array:
        """The numbers trace(AᵢZ), for a symmetric Z."""
        return 2 * row_dots(self.M, Z)

    def terms(self, Z: Array) -> Array:
        """A matrix with the row sums ``adjoint(Z)``, whose column j is the part that comes through row j of Z."""
        return 2 * self.M * Z

    def schur(self, Z: Array, W: Array, pause: Callable[[], None] = lambda: None) -> tuple[Array, Array]:
        """The matrix H, and the numbers trace(AᵢZW). ``pause`` is called halfway."""
        M = self.M
        MZ, MW = times(M, Z), times(M, W)
        pause()
        h = row_dots(MZ, W) + row_dots(MW, Z)
        H = MZ * MW.T
        H += H.T
        H += np.multiply(times(MZ, M.T), W, out=MZ)
        H += np.multiply(times(MW, M.T), Z, out=MW)
        return H, h


@dataclass(frozen=True, eq=False)
class Discrete:
    """𝒜(x) = D(x) − AᵀD(x)A, with the methods of ``Continuous``."""

    A: Array
    DEGREE = 2

    def __call__(self, x: Array) -> Array:
        T = times(self.A.T * (x / -2).astype(self.A.dtype, copy=False), self.A)
        T.flat[:: len(x) + 1] += x / 2
        return T + T.T

    def along(self, U: Array) -> Array:
        return U**2 - times(self.A, U) ** 2

    def adjoint(self, Z: Array) -> Array:
        return Z.diagonal() - row_dots(times(self.A, Z), self.A)

    def terms(self, Z: Array) -> Array:
        return np.diag(Z.diagonal()) - times(self.A, Z) * self.A

    def schur(self, Z: Array, W: Array, pause: Callable[[], None] = lambda: None) -> tuple[Array, Array]:
        A = self.A
        AZ, AW = times(A, Z), times(A, W)
        pause()
        mixed = AZ * AW
        return Z * W - mixed - mixed.T + times(AZ, A.T) * times(AW, A.T), row_dots(Z, W) - row_dots(AZ, AW)


Operator = Continuous | Discrete


def operators(system: System) -> list[Operator]:
    return [Discrete(M) if system.discrete else Continuous(M) for M in system.matrices]


def in_single_precision(operator: Operator) -> Operator:
    """Nearly the same map, with products that take half the time."""
    M = (operator.M if isinstance(operator, Continuous) else operator.A).astype(np.float32)
    M += _FLOOR
    return type(operator)(M)


def shifted(S: Array, t: float) -> Array:
    """S − tI, in place."""
    S.flat[:: len(S) + 1] -= t
    return S


def all_definite(maps: list[Operator], x: Array, t: float = 0.0) -> bool:
    """Whether every 𝒜(x) − tI seems to be positive definite. It is a quick test, and no proof."""
    return all(factor(shifted(operator(x), t), overwrite=True) is not None for operator in maps)


@dataclass(frozen=True, eq=False)
class _MarginPencil:
    operator: Operator

    def matrix(self, point: Array) -> Array:
        return shifted(self.operator(point[:-1]), point[-1])

    def cuts(self, U: Array) -> Cuts:
        return Cuts(np.vstack([self.operator.along(U), -np.sum(U * U, axis=0)]).T, 0.0, U.T)


def margin_problem(maps: list[Operator], n: int, ceiling: float = np.inf) -> Problem:
    """Maximise t over points (x, t) with 𝒜(x) − tI ⪰ 0, x ≥ 0 and eᵀx = n."""
    cost, lower, upper = np.zeros(n + 1), np.zeros(n + 1), np.full(n + 1, np.inf)
    cost[n], lower[n], upper[n] = 1.0, -np.inf, ceiling
    total = np.array([float(n)])
    families = [Family("definite", Eigenpairs(_MarginPencil(op)), np.arange(n + 1)) for op in maps]
    return Problem(cost, lower, upper, families, Rows((1 - cost)[None], total, total), maximize=True)
