"""A primal-dual path-following method for the margin, at O(n³) a step.

    maximise t   with  S = 𝒜(x) − tI ⪰ 0,  x ≥ 0,  eᵀx = n
    minimise nλ  with  𝒜*(Z) + z = λe,  trace Z = 1,  Z ⪰ 0,  z ≥ 0

On the central path ZS = μI and z ∘ x = μe. With W = S⁻¹, linearising gives

    ΔZ = R − Z − sym(Z ΔS W),   Δz = r − z − z ∘ Δx / x,

where R = μW and r = μ / x, less Mehrotra's second-order terms. Putting these in the dual equations,

    ⎡ H + diag(z / x)   −h        ⎤ ⎡Δx⎤     ⎡e⎤   ⎡𝒜*(R) + r   ⎤
    ⎣ −hᵀ               trace(ZW) ⎦ ⎣Δt⎦ + λ ⎣0⎦ = ⎣1 − trace(R)⎦,   eᵀΔx = 0,

with H and h from ``schur``. For several matrices, each has its own S and Z, and the terms add up.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from semiinf.diagstab.matrices.blas import inner, times
from semiinf.diagstab.methods.lyapunov import Operator, shifted
from semiinf.diagstab.methods.newton.step_length import inverse, lowest
from semiinf.engine import Array
from semiinf.oracles import cholesky

#: A step goes this share of the way to the boundary of the cone: the first after a blocked
#: predictor, which is a sign of poor centring, and the second after a full one.
_TO_BOUNDARY = 0.9, 0.98
#: Below this duality gap W is so large that rounding spoils the dual equations, and steps are refined.
_REFINE_BELOW = 1e-5
#: If a step leaves the cone, as it may after an estimated eigenvalue, it is shortened by this factor.
_BACKTRACK = 0.8
_MOST_BACKTRACKS = 8
#: The first t lies this share of λ_min's size below it.
_START_DEPTH = 0.5
#: It also lies this share of the diagonal below, in case λ_min is nearly zero.
_LEAST_DEPTH = 1e-3
#: Relative additions to the Newton system's diagonal, tried in turn until it can be factorised.
_NUDGES = 1e-14, 1e-12, 1e-9


@dataclass
class _Cone:
    """One matrix's part of the iterate: the Cholesky factor of S, and Z with its factor."""

    operator: Operator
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
    """The iterate. Its methods raise LinAlgError when rounding leaves no way forward."""

    def __init__(self, maps: list[Operator], x: Array) -> None:
        """Start at x, with t a little below λ_min, and Z in proportion to the inverse of S."""
        self._maps, self._n = maps, len(x)
        forms = [operator(x) for operator in self._maps]
        factors = [cholesky(S) for S in forms]
        t = 0.0
        if any(L is None for L in factors):
            t = min(lowest(S) for S in forms)
            depth = _START_DEPTH * abs(t) + _LEAST_DEPTH * (max(np.abs(S.diagonal()).max() for S in forms) or 1.0)
            for attempt in range(_MOST_BACKTRACKS):
                t -= depth * 4**attempt
                factors = [cholesky(shifted(S.copy(), t), overwrite=True) for S in forms]
                if all(L is not None for L in factors):
                    break
        inverses = [inverse(_factored(L)) for L in factors]
        mu = 1 / sum(W.trace() for W in inverses)
        self._cones = [
            _Cone(operator, _factored(L), mu * W, _factored(cholesky(mu * W)))
            for operator, L, W in zip(self._maps, factors, inverses, strict=True)
        ]
        self.point, self._z = np.append(x, t), mu / x

    @property
    def duals(self) -> list[Array]:
        return [cone.Z for cone in self._cones]

    def step(self) -> None:
        """One predictor and one corrector. Each array is let go as soon as it is done with."""
        inverses = [inverse(cone.LS) for cone in self._cones]
        system = self._factor(inverses)

        guess = self._direction(system, inverses, None, np.zeros(self._n))
        lengths = [min(1.0, reach) for reach in self._reach(guess)]
        gap, predicted = self._gaps(guess, *lengths)
        centring = min(1.0, predicted / gap) ** max(1.0, 3 * min(lengths) ** 2)
        mu = centring * gap / (self._n * (len(self._cones) + 1))
        targets = [mu * W - _symmetric(times(dZ, SW)) for W, SW, dZ in zip(inverses, guess.SW, guess.Z, strict=True)]
        r = (mu - guess.z * guess.point[:-1]) / self.point[:-1]
        del guess

        step = self._direction(system, inverses, targets, r)
        del targets
        if gap < _REFINE_BELOW:
            step = self._refined(system, inverses, step)
        del system, inverses
        share = _TO_BOUNDARY[0] + min(lengths) * (_TO_BOUNDARY[1] - _TO_BOUNDARY[0])
        self._move(step, *(min(1.0, share * reach) for reach in self._reach(step)))

    def _gaps(self, direction: _Direction, primal: float, dual: float) -> tuple[float, float]:
        """The duality gap now, and after steps of these lengths."""
        x, z = self.point[:-1], self._z
        now, then = z @ x, (z + dual * direction.z) @ (x + primal * direction.point[:-1])
        for cone, dS, dZ in zip(self._cones, direction.S, direction.Z, strict=True):
            S = shifted(cone.operator(x), self.point[-1])
            now += inner(cone.Z, S)
            then += inner(cone.Z + dual * dZ, S + primal * dS)
        if not now > 0:
            raise np.linalg.LinAlgError
        return now, max(then, 0.0)

    def _factor(self, inverses: list[Array]) -> tuple[Array, Array]:
        """The Cholesky factor of the Newton system, and its solution for the right side (e, 0)."""
        n = self._n
        K = np.zeros((n + 1, n + 1))
        for cone, W in zip(self._cones, inverses, strict=True):
            H, h = cone.operator.schur(cone.Z, W)
            K[:n, :n] += H
            K[:n, n] -= h
            K[n, n] += inner(cone.Z, W)
        K[n, :n] = K[:n, n]
        diagonal = K.reshape(-1)[:: n + 2]
        diagonal[:n] += self._z / self.point[:-1]
        # K is nearly singular along (x, t). As eᵀΔx = 0, adding a multiple of eeᵀ mends that for free.
        K[:n, :n] += diagonal[:n].min() / n
        for nudge in _NUDGES:
            if (L := cholesky(K)) is not None:
                break
            diagonal *= 1 + nudge
        e = np.ones(n + 1)
        e[n] = 0
        return _factored(L), lapack.dpotrs(L, e, lower=True)[0]

    def _direction(
        self, system: tuple[Array, Array], inverses: list[Array], targets: list[Array] | None, r: Array
    ) -> _Direction:
        (L, towards_e), x, z = system, self.point[:-1], self._z
        right = np.append(r, 1.0)
        for cone, R in zip(self._cones, targets or [], strict=False):
            right[:-1] += cone.operator.adjoint(R)
            right[-1] -= R.trace()
        move = lapack.dpotrs(L, right, lower=True)[0]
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
        return 1 / max(-primal, 0.5), 1 / max(-dual, 0.5)

    def _move(self, step: _Direction, primal: float, dual: float) -> None:
        for _ in range(_MOST_BACKTRACKS):
            point = self.point + primal * step.point
            LS = [cholesky(shifted(operator(point[:-1]), point[-1]), overwrite=True) for operator in self._maps]
            if all(L is not None for L in LS):
                break
            primal *= _BACKTRACK
        for attempt in range(_MOST_BACKTRACKS):
            length = dual * _BACKTRACK**attempt
            Z = [cone.Z + length * dZ for cone, dZ in zip(self._cones, step.Z, strict=True)]
            LZ = [cholesky(each) for each in Z]
            if all(L is not None for L in LZ):
                break
        parts = zip(self._maps, map(_factored, LS), Z, map(_factored, LZ), strict=True)
        self._cones = [_Cone(*part) for part in parts]
        self.point, self._z = point, self._z + length * step.z


def _factored(L: Array | None) -> Array:
    if L is None:
        raise np.linalg.LinAlgError
    return L


def _symmetric(P: Array) -> Array:
    P = P + P.T
    P *= 0.5
    return P
