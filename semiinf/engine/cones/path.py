"""A primal-dual path-following method with dense normal equations.

    minimise c·y     with  s = G y + h in the cones,  E y + f = 0
    maximise −h·z − f·v  with  Gᵀz + Eᵀv = c,  z in the cones

On the central path s ∘ z = μe. Linearising that gives Δz = R − z − H Δs, where R aims at μ s⁻¹, less
Mehrotra's second-order term; for matrices this is the direction of Helmberg, Kojima and Monteiro.
With Δs = G Δy + (G y + h − s), the dual equations become

    GᵀHG Δy − EᵀΔv = Gᵀ(R − H (G y + h − s)) + Eᵀv − c,     E Δy = −(E y + f).

The start need not be feasible. After one full step it is, and so the answer is strictly inside.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from semiinf.engine.cones.nonnegative import Linear
from semiinf.engine.cones.program import Solution
from semiinf.engine.cones.second_order import Round
from semiinf.engine.cones.semidefinite import LARGE, Matrices
from semiinf.engine.cones.standard import Accuracy, Standard
from semiinf.engine.contracts import Array

_MOST_STEPS = 100
#: The run is over after this many steps that improve nothing.
_IDLE_STEPS = 5
#: A step goes this share of the way to the boundary: after a blocked predictor, and after a full one.
_TO_BOUNDARY = 0.9, 0.99
#: A warm start lies this many violations inside, and at least the second depth.
_BACK, _LEAST_DEPTH = 30.0, 1e-6
_BACKTRACKS, _SHORTER = 6, 0.8
#: An answer whose gap and residuals are worth less than this share of the objective is of use.
_USABLE = 1e-4
#: Once the gap is this share of what the dual residual is worth, further steps are of no use.
_SPOILT = 1e-3
#: Iterates of this size show that the program is infeasible or unbounded.
_DIVERGED = 1e14
#: The curvature of a variable that no row holds. If it has a cost, it flees in one step.
_UNHELD = 1e-20
_RIDGES, _QR_RIDGE = (0.0, 1e-14, 1e-11, 1e-8), 1e-14
#: A direction is refined until what it misses in the dual equations is below this share of the gap.
_MISSED, _REFINEMENTS = 1e-2, 3
#: If one refinement is not enough, forming GᵀHG has lost too much. Up to this many operations, its
#: factor then comes from a QR factorisation instead.
_MOST_FOR_QR, _MOST_FOR_LINEAR_QR = 3e8, 3e6


class Block(Protocol):
    """A run of rows in one kind of cone. All but ``times`` and ``adjoint`` refer to the last ``prepare``."""

    rows: slice
    degree: int

    def times(self, y: Array) -> Array: ...
    def adjoint(self, z: Array) -> Array: ...
    def prepare(self, s: Array, z: Array) -> None: ...
    def weigh(self, ds: Array) -> Array:
        """H Δs."""

    def target(self, mu: float, ds: Array, dz: Array) -> Array:
        """R, after the predictor (Δs, Δz)."""

    def schur(self, M: Array) -> None:
        """Add GᵀHG to M, or at least to its upper triangle."""

    def root(self) -> Array:
        """A matrix B with BᵀB = GᵀHG."""

    def unscaled(self, v: Array) -> Array:
        """The z with Gᵀz = Bᵀv."""

    def steepest(self, ds: Array, dz: Array) -> tuple[float, float]:
        """The fastest relative fall in s and in z. A step of its inverse reaches the boundary."""


def solve(form: Standard, wanted: Accuracy, deadline: float, guess: Array | None = None) -> Solution:
    """``guess`` holds duals for linear rows whose optimum was at the origin before some were added."""
    path, accuracy = _Path(form, guess), form.accuracy(wanted)
    best, least, idle, centre = path.solution(), math.inf, 0, None
    smallest = math.inf
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            try:
                path.step(accuracy.at(float(form.c @ path.y)) / 3)
            except np.linalg.LinAlgError:
                break
            if not max(np.abs(path.y).max(), np.abs(path.z).max()) < _DIVERGED:
                break
            objective, error = float(form.c @ path.y), path.error()
            if path.inside and centre is None:
                centre = path.y
            if path.inside and error < least:
                best, least = path.solution(), error
            idle = 0 if error < 0.95 * smallest or not path.inside else idle + 1
            smallest = min(smallest, error) if path.inside else smallest
            if least <= accuracy.at(objective) or (idle >= _IDLE_STEPS and least < _USABLE * (1 + abs(objective))):
                break
            if time.perf_counter() > deadline or (path.inside and path.s @ path.z < _SPOILT * error):
                break
    if _DIVERGED <= np.abs(path.y).max() < math.inf and form.c @ path.y < 0:
        return replace(path.solution(), centre=centre, ray=path.y)
    solved = least <= max(accuracy.at(value := float(form.c @ best.x)), _USABLE * (1 + abs(value)))
    if least == math.inf:
        best = path.solution()
    return Solution(solved, best.x, best.z, best.bound, centre)


class _Path:
    def __init__(self, form: Standard, guess: Array | None) -> None:
        self._order, self._blocks = _split(form)
        self._zero, self._c, self._h = form.cones.zero, form.c, form.h[self._order]
        self._E, self._f = form.G[self._zero].toarray(), form.h[self._zero]
        self._degree = sum(block.degree for block in self._blocks)
        centre = form.cones.identity()[self._order]
        size = 10.0 if form.cones.matrices else 1.0
        self.y, self.v = np.zeros(len(form.c)), np.zeros(len(self._f))
        self.s = size * max(1.0, np.abs(self._h).max()) * centre
        self.z = size**2 * centre / (1.0 if form.cones.matrices else math.sqrt(self._degree))
        if guess is not None:
            # Back from the old optimum and with a floor under every product s·z.
            depth = _BACK * max(-self._h.min(), _LEAST_DEPTH)
            self.s, self.v = np.maximum(self._h, 0.0) + depth, guess[self._zero]
            self.z = guess[self._order] + 0.3 * depth * guess[self._order].sum() / len(self.y) / self.s
        #: The share of the first primal residual that is left.
        self._left = 1.0
        self._squaring = True
        self._work = np.empty((2, len(self.y), len(self.y)))
        self._most_for_qr = _MOST_FOR_QR if form.cones.matrices or form.cones.round else _MOST_FOR_LINEAR_QR
        self._orthogonal: tuple[Array, Array, float] | None = None
        self._prepare(self.s, self.z)
        self._measure()

    @property
    def inside(self) -> bool:
        return self._left < 1e-14

    def error(self) -> float:
        """The duality gap, and what the dual residual may be worth."""
        return float(self.s @ self.z + np.abs(self._dual) @ np.abs(self.y))

    def solution(self) -> Solution:
        z = np.zeros(len(self._order) + len(self._zero))
        z[self._order], z[self._zero] = self.z, self.v
        return Solution(False, np.nan_to_num(self.y), np.nan_to_num(z), float(self._c @ self.y) - self.error())

    def step(self, least_gap: float) -> None:
        """It aims no lower than ``least_gap``, since the room that is left inside is needed for a proof."""
        solver, mu = self._solver(), float(self.s @ self.z) / self._degree
        known = -self.z if self.inside else -self.z - self._weigh(self._primal)

        _, _, ds, dz = self._direction(solver, known, refine=False)
        primal, dual = self._lengths(ds, dz, 1.0)
        reached = float((self.s + primal * ds) @ (self.z + dual * dz)) / self._degree
        full = min(primal, dual)
        aim = mu * min(1.0, max(reached / mu, 0.0) ** max(1.0, 3 * full**2))
        aim = max(aim, min(least_gap / self._degree, mu / 2))
        R = np.concatenate([block.target(aim, ds[block.rows], dz[block.rows]) for block in self._blocks])

        dy, dv, ds, dz = self._direction(solver, known + R, refine=True)
        primal, dual = self._lengths(ds, dz, _TO_BOUNDARY[0] + full * (_TO_BOUNDARY[1] - _TO_BOUNDARY[0]))
        for turn in range(_BACKTRACKS):
            try:
                self._prepare(self.s + primal * ds, self.z + dual * dz)
                break
            except np.linalg.LinAlgError:  # the step length of a large matrix is an estimate
                if turn == _BACKTRACKS - 1:
                    raise
                primal, dual = _SHORTER * primal, _SHORTER * dual
        self.y, self.v, self._left = self.y + primal * dy, self.v + dual * dv, self._left * (1 - primal)
        self._measure()

    def _prepare(self, s: Array, z: Array) -> None:
        for block in self._blocks:
            block.prepare(s[block.rows], z[block.rows])
        self.s, self.z = s, z

    def _measure(self) -> None:
        self._primal = 0 * self.s if self.inside else self._times(self.y) + self._h - self.s
        self._dual = self._c - self._adjoint(self.z) - self.v @ self._E

    def _direction(self, solver: Callable[..., tuple[Array, Array]], known: Array, refine: bool) -> tuple[Array, ...]:
        """``known`` is the part of Δz that does not depend on Δy."""
        dy, dv = solver(self._adjoint(known) - self._dual, -self._E @ self.y - self._f)
        ds = self._times(dy)
        dz = known - self._weigh(ds)
        # Near the boundary H is so large that rounding spoils the dual equations.
        for turn in range(_REFINEMENTS * refine):
            missed = self._adjoint(dz) + dv @ self._E - self._dual
            if (share := np.abs(missed) @ (1 + np.abs(self.y)) / (self.s @ self.z)) < _MISSED:
                break
            if self._orthogonal is not None and turn:
                # With Q, the duals can be mended alone, and no large Δy has to cancel in them.
                Q, R, weight = self._orthogonal
                scaled = Q @ lapack.dtrtrs(R, missed, trans=1)[0]
                dz = dz - np.concatenate([block.unscaled(scaled[block.rows]) for block in self._blocks])
                dv = dv - math.sqrt(weight) * scaled[len(dz) : len(dz) + len(dv)]
                continue
            self._squaring &= turn == 0 or share < 10 * _MISSED or len(self.s) * len(self.y) ** 2 > self._most_for_qr
            ey, ev = solver(missed, 0 * self._f)
            es = self._times(ey)
            dy, dv, ds, dz = dy + ey, dv + ev, ds + es, dz - self._weigh(es)
        return dy, dv, ds + self._primal, dz

    def _solver(self) -> Callable[[Array, Array], tuple[Array, Array]]:
        """Solves M Δy − EᵀΔv = p with E Δy = q, where M = GᵀHG. Adding a multiple of EᵀE makes M definite."""
        E = self._E
        if self._squaring:
            M, room = self._work
            M.fill(0.0)
            for block in self._blocks:
                block.schur(M)
            weight = (np.median(M.diagonal()) or 1.0) if len(E) else 0.0
            solve = _cholesky_solver(M + weight * E.T @ E if len(E) else M, room)
        else:
            B = np.vstack([block.root() for block in self._blocks])
            weight = np.median(lengths := np.einsum("ij,ij->j", B, B)) or 1.0
            ridge = np.diag(np.where(lengths > 0, _QR_RIDGE * np.sqrt(lengths), 1.0))
            Q, R = scipy.linalg.qr(np.vstack([B, math.sqrt(weight) * E, ridge]), mode="economic", check_finite=False)
            self._orthogonal = Q, R, weight
            solve = lambda p: lapack.dpotrs(R, p)[0]  # noqa: E731
        if not len(E):
            return lambda p, q: (solve(p), q)
        images = solve(E.T)
        reduced = _cholesky_solver(E @ images, np.empty((len(E), len(E))))

        def both(p: Array, q: Array) -> tuple[Array, Array]:
            dy = solve(p + weight * q @ E)
            dv = reduced(q - E @ dy)
            return dy + images @ dv, dv

        return both

    def _lengths(self, ds: Array, dz: Array, share: float) -> tuple[float, float]:
        falls = np.max([block.steepest(ds[block.rows], dz[block.rows]) for block in self._blocks], axis=0)
        if not np.isfinite(falls).all():
            raise np.linalg.LinAlgError
        return share / max(falls[0], share), share / max(falls[1], share)

    def _times(self, y: Array) -> Array:
        return np.concatenate([block.times(y) for block in self._blocks])

    def _adjoint(self, z: Array) -> Array:
        return sum(block.adjoint(z[block.rows]) for block in self._blocks)  # type: ignore[return-value]

    def _weigh(self, ds: Array) -> Array:
        return np.concatenate([block.weigh(ds[block.rows]) for block in self._blocks])


def _split(form: Standard) -> tuple[Array, list[Block]]:
    """The order of the rows that makes each block one run, and the blocks."""
    cones, order, blocks = form.cones, [np.zeros(0, dtype=int)], list[Block]()

    def add(kind: Callable[..., Block], rows: Array, *shape: object) -> None:
        start = sum(map(len, order))
        order.append(rows)
        blocks.append(
            kind(
                form.G if len(rows) == cones.size and (np.diff(rows) == 1).all() else form.G[rows],
                slice(start, start + len(rows)),
                *shape,
            )
        )

    if len(cones.linear):
        add(Linear, cones.linear)
    if cones.round:
        sizes = np.concatenate([np.full(*rows.shape) for rows in cones.round])
        add(Round, np.concatenate([rows.ravel() for rows in cones.round]), sizes)
    for rows in cones.matrices:
        for stack in rows if rows.shape[1] > LARGE else [rows]:
            add(Matrices, stack.ravel(), rows.shape[1])
    return np.concatenate(order), blocks


def _cholesky_solver(M: Array, room: Array) -> Callable[[Array], Array]:
    """Raises the diagonal a little if rounding, or a repeated column, has made M singular."""
    diagonal = M.diagonal()
    for ridge in _RIDGES:
        room[:] = M
        room.flat[:: len(M) + 1] = np.where(diagonal > 0, diagonal * (1 + ridge), _UNHELD)
        factor, failed = lapack.dpotrf(room.T, lower=True, clean=False, overwrite_a=True)
        if not failed:
            return lambda p: lapack.dpotrs(factor, p, lower=True)[0]
    raise np.linalg.LinAlgError
