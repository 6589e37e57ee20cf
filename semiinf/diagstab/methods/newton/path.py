"""A primal-dual path-following method for the margin, at O(n³) a step.

    maximise t   with  S = 𝒜(x) − tI ⪰ 0,  x ≥ 0,  eᵀx = n
    minimise nλ  with  𝒜*(Z) + z = λe,  trace Z = 1,  Z ⪰ 0,  z ≥ 0

On the central path ZS = μI and z ∘ x = μe. With W = S⁻¹, linearising gives

    ΔZ = R − Z − sym(Z ΔS W),   Δz = r − z − z ∘ Δx / x,

where R = μW and r = μ / x, less Mehrotra's second-order terms. Putting these in the dual equations,

    ⎡ H + diag(z / x)   −h        ⎤ ⎡Δx⎤     ⎡e⎤   ⎡𝒜*(R) + r   ⎤
    ⎣ −hᵀ               trace(ZW) ⎦ ⎣Δt⎦ + λ ⎣0⎦ = ⎣1 − trace(R)⎦,   eᵀΔx = 0,

with H and h from ``schur``. For several matrices, each has its own S and Z, and the terms add up.
The matrices are kept in the precision of the operators, and x, t and z always in doubles.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import get_lapack_funcs

from semiinf.diagstab.methods.lyapunov import Operator, shifted
from semiinf.engine import Array
from semiinf.numerics.blas import inner, square, times
from semiinf.numerics.definite import factor
from semiinf.numerics.steps import inverse, lowest

#: A step goes this share of the way to the boundary of the cone: the first after a blocked
#: predictor, which is a sign of poor centring, and the second after a full one.
_TO_BOUNDARY = 0.9, 0.98
#: Below this duality gap W is so large that rounding spoils the dual equations, and steps are refined.
_REFINE_BELOW = 1e-5
#: If a step leaves the cone, as it may after an estimated eigenvalue, it is shortened by this factor.
_BACKTRACK = 0.8
_MOST_BACKTRACKS = 8
#: The first t lies this share of λ_min's size below it.
_START_DEPTH = 1.0
#: It also lies this share of the diagonal below, in case λ_min is nearly zero.
_LEAST_DEPTH = 0.05
#: Additions to the Newton system's diagonal, in roundings, tried in turn until it can be factorised.
_NUDGES = 50, 5e3, 5e6

#: Whether a trial x, with a trial Z for each matrix, is enough.
Trial = Callable[[Array, list[Array]], bool]


@dataclass
class _Cone:
    """One matrix's part of the iterate: S and Z, each with its Cholesky factor."""

    operator: Operator
    S: Array
    LS: Array
    Z: Array
    LZ: Array


@dataclass
class _Direction:
    point: Array
    z: Array
    S: list[Array]
    #: The products ΔS W, which the corrector needs again.
    SW: list[Array]
    Z: list[Array]


class Path:
    """The iterate. Its methods raise LinAlgError when rounding leaves no way forward.

    A step that raises leaves the iterate as it was.
    """

    def __init__(self, maps: list[Operator], x: Array, duals: list[Array] | None = None) -> None:
        """Start at x, with t at zero or else below λ_min, and with the given Z or one made from S."""
        self._maps, self._n = maps, len(x)
        t, forms, factors = _below([operator(x) for operator in maps])
        if duals is None:
            # Below the spectrum, S⁻² is nearer to the solution than the central S⁻¹, which saves about a step.
            duals = [square(t * inverse(L)) if t else inverse(L) for L in factors]
            total = sum(float(Z.trace()) for Z in duals)
            duals = [Z / total for Z in duals]
        mu = sum(map(inner, duals, forms)) / (self._n * len(maps))
        parts = zip(maps, forms, factors, duals, strict=True)
        self._cones = [_Cone(operator, S, L, Z, _factored(factor(Z))) for operator, S, L, Z in parts]
        self.point, self._z = np.append(x, t), mu / x

    @property
    def duals(self) -> list[Array]:
        return [cone.Z for cone in self._cones]

    def in_doubles(self, maps: list[Operator]) -> None:
        """Go on from the same iterate with these operators, in place of their rounded copies."""
        forms = [shifted(operator(self.point[:-1]), self.point[-1]) for operator in maps]
        parts = zip(maps, forms, (Z.astype(float) for Z in self.duals), strict=True)
        self._cones = [_Cone(operator, S, _factored(factor(S)), Z, _factored(factor(Z))) for operator, S, Z in parts]
        self._maps = maps

    def step(self, pause: Callable[[], None] = lambda: None, settles: Trial | None = None) -> bool:
        """One predictor and one corrector. Each array is let go as soon as it is done with.

        ``pause`` is called after every few products, and may raise. ``settles`` sees where each
        direction leads, and may end the step there without a move. Returns whether the iterate moved.
        """
        inverses = [inverse(cone.LS) for cone in self._cones]
        pause()
        system = self._factor(inverses, pause)
        pause()

        guess = self._direction(system, inverses, None, np.zeros(self._n))
        lengths = [min(1.0, reach) for reach in self._reach(guess)]
        pause()
        if settles and settles(*self._ahead(guess, *lengths)):
            return False
        gap, predicted = self._gaps(guess, *lengths)
        centring = min(1.0, predicted / gap) ** max(1.0, 3 * min(lengths) ** 2)
        mu = centring * gap / (self._n * (len(self._cones) + 1))
        targets = [mu * W - _symmetric(times(dZ, SW)) for W, SW, dZ in zip(inverses, guess.SW, guess.Z, strict=True)]
        r = (mu - guess.z * guess.point[:-1]) / self.point[:-1]
        del guess
        pause()

        step = self._direction(system, inverses, targets, r)
        del targets
        pause()
        if gap < _REFINE_BELOW:
            step = self._refined(system, inverses, step)
        del system, inverses
        reaches = self._reach(step)
        if settles and settles(*self._ahead(step, *(min(1.0, reach) for reach in reaches))):
            return False
        share = _TO_BOUNDARY[0] + min(lengths) * (_TO_BOUNDARY[1] - _TO_BOUNDARY[0])
        self._move(step, *(min(1.0, share * reach) for reach in reaches))
        return True

    def _ahead(self, direction: _Direction, primal: float, dual: float) -> tuple[Array, list[Array]]:
        """The x and the Z after steps of these lengths."""
        duals = [cone.Z + dual * dZ for cone, dZ in zip(self._cones, direction.Z, strict=True)]
        return self.point[:-1] + primal * direction.point[:-1], duals

    def _gaps(self, direction: _Direction, primal: float, dual: float) -> tuple[float, float]:
        """The duality gap now, and after steps of these lengths."""
        x, duals = self._ahead(direction, primal, dual)
        now, then = self._z @ self.point[:-1], (self._z + dual * direction.z) @ x
        for cone, dS, Z in zip(self._cones, direction.S, duals, strict=True):
            now += inner(cone.Z, cone.S)
            then += inner(Z, cone.S) + primal * inner(Z, dS)
        if not now > 0:
            raise np.linalg.LinAlgError
        return float(now), max(float(then), 0.0)

    def _factor(self, inverses: list[Array], pause: Callable[[], None]) -> tuple[Array, Array]:
        """The Cholesky factor of the Newton system, and its solution for the right side (e, 0)."""
        n = self._n
        K = np.zeros((n + 1, n + 1), inverses[0].dtype)
        for cone, W in zip(self._cones, inverses, strict=True):
            H, h = cone.operator.schur(cone.Z, W, pause)
            K[:n, :n] += H
            K[:n, n] -= h
            K[n, n] += inner(cone.Z, W)
        K[n, :n] = K[:n, n]
        diagonal = K.reshape(-1)[:: n + 2]
        diagonal[:n] += self._z / self.point[:-1]
        # K is nearly singular along (x, t). As eᵀΔx = 0, adding a multiple of eeᵀ mends that for free.
        K[:n, :n] += diagonal[:n].min() / n
        for nudge in _NUDGES:
            if (L := factor(K)) is not None:
                break
            diagonal *= 1 + nudge * np.finfo(K.dtype).eps
        e = np.ones(n + 1)
        e[n] = 0
        return _factored(L), _solved(_factored(L), e)

    def _direction(
        self, system: tuple[Array, Array], inverses: list[Array], targets: list[Array] | None, r: Array
    ) -> _Direction:
        (L, towards_e), x, z = system, self.point[:-1], self._z
        right = np.append(r, 1.0)
        for cone, R in zip(self._cones, targets or [], strict=False):
            right[:-1] += cone.operator.adjoint(R)
            right[-1] -= R.trace()
        move = _solved(L, right)
        move -= move[:-1].sum() / towards_e[:-1].sum() * towards_e
        if not np.isfinite(move.sum()):
            raise np.linalg.LinAlgError
        direction = _Direction(move, r - z - z * move[:-1] / x, [], [], [])
        for j, (cone, W) in enumerate(zip(self._cones, inverses, strict=True)):
            dS = shifted(cone.operator(move[:-1]), move[-1])
            direction.SW.append(times(dS, W))
            dZ = _symmetric(times(cone.Z, direction.SW[-1]))
            dZ += cone.Z
            direction.S.append(dS)
            direction.Z.append(np.subtract(targets[j] if targets else 0.0, dZ, out=dZ))
        return direction

    def _refined(self, system: tuple[Array, Array], inverses: list[Array], step: _Direction) -> _Direction:
        """Iterative refinement: aim at where the step arrives, which corrects what it leaves undone."""
        arrival = [cone.Z + dZ for cone, dZ in zip(self._cones, step.Z, strict=True)]
        more = self._direction(system, inverses, arrival, self._z + step.z)
        more.point += step.point
        for total, dS in zip(more.S, step.S, strict=True):
            total += dS
        return more

    def _reach(self, direction: _Direction) -> tuple[float, float]:
        """The longest primal and dual steps that stay in the cones, up to twice a full step."""
        primal, dual = (direction.point[:-1] / self.point[:-1]).min(), (direction.z / self._z).min()
        for cone, dS, dZ in zip(self._cones, direction.S, direction.Z, strict=True):
            primal, dual = min(primal, lowest(dS, cone.LS)), min(dual, lowest(dZ, cone.LZ))
        return 1 / max(-float(primal), 0.5), 1 / max(-float(dual), 0.5)

    def _move(self, step: _Direction, primal: float, dual: float) -> None:
        for _ in range(_MOST_BACKTRACKS):
            point = self.point + primal * step.point
            S = [shifted(operator(point[:-1]), point[-1]) for operator in self._maps]
            LS = [factor(each) for each in S]
            if all(L is not None for L in LS):
                break
            primal *= _BACKTRACK
        for attempt in range(_MOST_BACKTRACKS):
            length = dual * _BACKTRACK**attempt
            Z = self._ahead(step, 0.0, length)[1]
            LZ = [factor(each) for each in Z]
            if all(L is not None for L in LZ):
                break
        parts = zip(self._maps, S, map(_factored, LS), Z, map(_factored, LZ), strict=True)
        self._cones = [_Cone(*part) for part in parts]
        self.point, self._z = point, self._z + length * step.z


def _below(forms: list[Array]) -> tuple[float, list[Array], list[Array]]:
    """A level t below the eigenvalues of the forms, the matrices S that it leaves, and their factors."""
    t, slacks, factors = 0.0, forms, [factor(S) for S in forms]
    if any(L is None for L in factors):
        t = min(lowest(S) for S in forms)
        depth = _START_DEPTH * abs(t) + _LEAST_DEPTH * float(max(np.abs(S.diagonal()).max() for S in forms) or 1.0)
        for attempt in range(_MOST_BACKTRACKS):
            t -= depth * 4**attempt
            slacks = [shifted(S.copy(), t) for S in forms]
            factors = [factor(S) for S in slacks]
            if all(L is not None for L in factors):
                break
    return t, slacks, [_factored(L) for L in factors]


def _solved(L: Array, right: Array) -> Array:
    return get_lapack_funcs("potrs", (L,))(L, right, lower=True)[0].astype(float, copy=False)


def _factored(L: Array | None) -> Array:
    if L is None:
        raise np.linalg.LinAlgError
    return L


def _symmetric(P: Array) -> Array:
    P = P + P.T
    P *= 0.5
    return P
