"""The Newton query rule: a primal-dual path-following method for the margin.

    maximise t   with  S = 𝒜(x) − tI ⪰ 0,  x ≥ 0,  eᵀx = n
    minimise nλ  with  𝒜*(Z) + z = λe,  trace Z = 1,  Z ⪰ 0,  z ≥ 0

On the central path ZS = μI and z ∘ x = μe. With W = S⁻¹, linearising gives

    ΔZ = R − Z − sym(Z ΔS W),   Δz = r − z − z ∘ Δx / x,

where R = μW and r = μ / x, less Mehrotra's second-order terms. Putting these in the dual equations,

    ⎡ H + diag(z / x)   −h        ⎤ ⎡Δx⎤     ⎡e⎤   ⎡𝒜*(R) + r   ⎤
    ⎣ −hᵀ               trace(ZW) ⎦ ⎣Δt⎦ + λ ⎣0⎦ = ⎣1 − trace(R)⎦,   eᵀΔx = 0,

with H and h from ``schur``. For several matrices, each has its own S and Z, and the terms add up.

Every Z is a mixture of the paper's cuts: 𝒜*(Z)·x ≥ t · trace Z. The master's optimum over that one
cut is n · max 𝒜*(Z) / trace Z, so the rule supplies the bound and no LP need be solved. Once the
bound is negative, a factor of Z is a witness.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from semiinf.diagstab.lyapunov import Operator, shifted
from semiinf.diagstab.result import Witness, gather
from semiinf.diagstab.steps import inverse, lowest
from semiinf.engine import Array, Query, State, Status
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
#: The run is over after this many steps that each close less than a tenth of the gap.
_SLOW_STEPS = 8
_MOST_STEPS = 150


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
    Z: list[Array]


class Newton:
    """A query rule, and the stopping rule that ends its run when rounding has the last word."""

    needs_master = False

    def __init__(self, maps: list[Operator], start: Array) -> None:
        self._maps, self._n = maps, len(start)
        self.point = np.append(start * (self._n / start.sum()), 0.0)
        self._cones: list[_Cone] = []
        self._best: list[Array] = []
        self._bound, self._slow, self._failed = np.inf, 0, False

    def query(self, state: State) -> Query:
        gap = self._bound - self.point[-1]
        try:
            self._step() if self._cones else self._start()
        except np.linalg.LinAlgError:
            self._failed = True
            return Query(self.point)
        g = sum(cone.operator.adjoint(cone.Z) for cone in self._cones)
        bound = self._n * np.max(g) / sum(cone.Z.trace() for cone in self._cones)
        if bound < self._bound:
            self._bound, self._best = bound, [cone.Z for cone in self._cones]
        self._slow = self._slow + 1 if self._bound - self.point[-1] > 0.9 * gap else 0
        return Query(self.point, bound=self._bound)

    def check(self, state: State) -> Status | None:
        over = self._failed or self._slow >= _SLOW_STEPS or len(state.history) >= _MOST_STEPS
        return Status.STALLED if over else None

    def dual(self) -> Witness:
        """The Z with the best bound, as vectors."""
        factors = [_pivoted_factor(Z) for Z in self._best or [np.eye(self._n)] * len(self._maps)]
        return gather([(U, np.ones(U.shape[1])) for U in factors])

    def witness(self, state: State) -> Witness:
        """The dual, cut short if its first few vectors already refute."""
        dual = self.dual()
        if len(self._maps) > 1:
            return dual
        worst = np.cumsum(self._maps[0].along(dual.vectors), axis=1).max(axis=0)
        count = 1 + np.argmax(worst <= worst[-1] / 2) if worst[-1] < 0 else len(worst)
        return gather([(dual.vectors[:, :count], dual.weights[:count])])

    def _start(self) -> None:
        x = self.point[:-1]
        forms = [operator(x) for operator in self._maps]
        factors = [cholesky(S) for S in forms]
        t = 0.0
        if any(L is None for L in factors):
            t = min(lowest(S) for S in forms)
            depth = _START_DEPTH * abs(t) + 1e-3 * (max(np.abs(S.diagonal()).max() for S in forms) or 1.0)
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

    def _step(self) -> None:
        cones, n, x, z = self._cones, self._n, self.point[:-1], self._z
        inverses = [inverse(cone.LS) for cone in cones]
        system = self._factor(inverses)

        guess = self._direction(system, inverses, None, np.zeros(n))
        primal, dual = (min(1.0, reach) for reach in self._reach(guess))
        forms = [shifted(operator(x), self.point[-1]) for operator in self._maps]
        gap = z @ x + sum(np.vdot(cone.Z, S) for cone, S in zip(cones, forms, strict=True))
        after = (z + dual * guess.z) @ (x + primal * guess.point[:-1]) + sum(
            np.vdot(cone.Z + dual * dZ, S + primal * dS)
            for cone, S, dS, dZ in zip(cones, forms, guess.S, guess.Z, strict=True)
        )
        del forms
        reached = min(primal, dual)
        mu = min(1.0, max(after, 0.0) / gap) ** max(1.0, 3 * reached**2) * gap / (n * (len(cones) + 1))
        share = _TO_BOUNDARY[0] + reached * (_TO_BOUNDARY[1] - _TO_BOUNDARY[0])

        targets = [mu * W - _symmetric(dZ @ (dS @ W)) for W, dS, dZ in zip(inverses, guess.S, guess.Z, strict=True)]
        r = (mu - guess.z * guess.point[:-1]) / x
        del guess
        step = self._direction(system, inverses, targets, r)
        del targets
        if gap < _REFINE_BELOW:
            step = self._refined(system, inverses, step)
        del system, inverses
        primal, dual = (min(1.0, share * reach) for reach in self._reach(step))
        self._move(step, primal, dual)

    def _factor(self, inverses: list[Array]) -> tuple[Array, Array]:
        """The Cholesky factor of the Newton system, and its solution for the right side (e, 0)."""
        n = self._n
        K = np.zeros((n + 1, n + 1))
        for cone, W in zip(self._cones, inverses, strict=True):
            H, h = cone.operator.schur(cone.Z, W)
            K[:n, :n] += H
            K[:n, n] -= h
            K[n, n] += np.vdot(cone.Z, W)
        K[n, :n] = K[:n, n]
        diagonal = K.reshape(-1)[:: n + 2]
        diagonal[:n] += self._z / self.point[:-1]
        # K is nearly singular along (x, t). As eᵀΔx = 0, adding a multiple of eeᵀ mends that for free.
        K[:n, :n] += diagonal[:n].min() / n
        # If it is still singular to working precision, a nudge keeps the direction usable.
        for nudge in (1e-14, 1e-12, 1e-9):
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
        direction = _Direction(move, r - z - z * move[:-1] / x, [], [])
        for j, (cone, W) in enumerate(zip(self._cones, inverses, strict=True)):
            dS = shifted(cone.operator(move[:-1]), move[-1])
            dZ = _symmetric(cone.Z @ (dS @ W))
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
        """The longest primal and dual steps that stay in the cones."""
        primal, dual = (direction.point[:-1] / self.point[:-1]).min(), (direction.z / self._z).min()
        for cone, dS, dZ in zip(self._cones, direction.S, direction.Z, strict=True):
            primal, dual = min(primal, lowest(dS, cone.LS)), min(dual, lowest(dZ, cone.LZ))
        return 1 / max(-primal, 1e-3), 1 / max(-dual, 1e-3)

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


def _pivoted_factor(Z: Array) -> Array:
    """U with UUᵀ = Z, its largest columns first."""
    L, pivots, rank, _ = lapack.dpstrf(Z.T, lower=True, tol=0.0)
    U = np.empty((len(Z), rank))
    U[pivots - 1] = np.tril(L[:, :rank])
    return U
