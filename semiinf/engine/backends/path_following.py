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
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semiinf.engine.backends.blocks import Blocks
from semiinf.engine.backends.normal_equations import NormalEquations
from semiinf.engine.backends.standard import Accuracy, Standard
from semiinf.engine.cones.program import Solution
from semiinf.engine.contracts import Array

_MOST_STEPS = 100
#: The run is over after this many steps that improve nothing.
_IDLE_STEPS = 5
#: A step goes this share of the way to the boundary: after a blocked predictor, and after a full one.
_TO_BOUNDARY = 0.9, 0.99
#: The same shares if all rows are linear.
_TO_LINEAR_BOUNDARY = 0.97, 0.999
#: The most of Gondzio's correctors in a step, if all rows are linear.
_CENTRINGS = 2
#: Each corrector tries to lengthen the step by this much.
_FURTHER = 0.3
#: A corrector keeps the products s·z within this factor of their aim.
_BAND = 5.0
#: A warm start moves inside by this multiple of the worst violation.
_WARM_DEPTH = 2.0
#: That violation is taken as at least this.
_LEAST_DEPTH = 1e-6
#: A first step is blocked if it goes less than this share of the way.
_BLOCKED = 0.05
#: The start then grows by this factor.
_LARGER = 300.0
#: It does so at most this many times.
_ENLARGEMENTS = 2
#: The most tries for a step that stays inside the cones.
_BACKTRACKS = 6
#: Each try shortens the step by this factor.
_SHORTER = 0.8
#: An answer whose gap and residuals amount to less than this share of the objective is of use.
_USABLE = 1e-4
#: Once the gap is this share of a dual residual that no longer falls, further steps are of no use.
_SPOILT = 1e-3
#: Iterates of this size show that the program is infeasible or unbounded.
_DIVERGED = 1e14
#: Once the duals exclude all points of this size, they are tried as Farkas weights.
_FIRST_RADIUS = 1e3
#: They are tried again whenever that size has grown by this factor.
_RADIUS_GROWTH = 1e4
#: A direction is refined until what it misses in the dual equations is below this share of the gap.
_MISSED = 1e-2
#: The most refinements of one direction.
_REFINEMENTS = 3


class _Direction(NamedTuple):
    y: Array
    v: Array
    s: Array
    z: Array


def solve(form: Standard, wanted: Accuracy, deadline: float, guess: Array | None = None) -> Solution:
    """``guess`` holds duals for linear rows whose optimum was at the origin before some were added."""
    path, accuracy = _Path(form, guess), form.accuracy(wanted)
    best, least, idle, centre = path.solution(), math.inf, 0, None
    smallest, radius = math.inf, _FIRST_RADIUS
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            try:
                path.step(accuracy.at(float(form.c @ path.y)) / 3)
            except np.linalg.LinAlgError:
                break
            if not max(np.abs(path.y).max(), np.abs(path.z).max()) < _DIVERGED:
                break
            if not path.inside and (excluded := path.excluded_radius()) > radius:
                if verdict := form.infeasibility(path.solution().z):
                    return verdict
                radius = _RADIUS_GROWTH * excluded
            objective, error = float(form.c @ path.y), path.error()
            if path.inside and centre is None:
                centre = path.y
            if path.inside and error < least:
                best, least = path.solution(), error
            idle = 0 if error < 0.95 * smallest or not path.inside else idle + 1
            smallest = min(smallest, error) if path.inside else smallest
            if path.inside and not form.c.any():
                return replace(best, solved=True, centre=centre)
            if least <= accuracy.at(objective) or time.perf_counter() > deadline:
                break
            # A warm start begins with a small gap and a large residual, so a stall counts only near the end.
            stalled = idle >= _IDLE_STEPS or (idle and path.s @ path.z < _SPOILT * error)
            if stalled and least < _USABLE * (1 + abs(objective)):
                break
    if _DIVERGED <= np.abs(path.y).max() < math.inf and form.c @ path.y < 0:
        return replace(path.solution(), bound=-math.inf, centre=centre, ray=path.y)
    if least == math.inf and (verdict := form.infeasibility(path.solution().z)):
        return verdict
    solved = least <= max(accuracy.at(value := float(form.c @ best.x)), _USABLE * (1 + abs(value)))
    if least == math.inf:
        best = path.solution()
    return Solution(solved, best.x, best.z, best.bound if solved else -math.inf, centre)


class _Path:
    def __init__(self, form: Standard, guess: Array | None) -> None:
        cones, self._blocks = form.cones, Blocks(form)
        self._equations = NormalEquations(form, self._blocks, warm=guess is not None)
        self._order, self._zero = self._blocks.order, cones.zero
        self._c, self._h, self._E, self._f = form.c, form.h[self._order], self._equations.E, form.h[cones.zero]
        self._linear, degree = not (cones.semidefinite or cones.second_order), self._blocks.degree
        # Without matrices, the duals start large enough to carry the cost between them.
        sizes = (
            (10.0, 100.0) if cones.semidefinite else (1.0, max(1 / math.sqrt(degree), np.abs(form.c).sum() / degree))
        )
        centre = cones.identity()[self._order]
        self.y, self.v = np.zeros(len(form.c)), np.zeros(len(self._f))
        self.s, self.z = sizes[0] * max(1.0, np.abs(self._h).max()) * centre, sizes[1] * centre
        if guess is not None:
            # Back from the old optimum and with a floor under every product s·z.
            depth = _WARM_DEPTH * max(-self._h.min(), _LEAST_DEPTH)
            self.s, self.v = np.maximum(self._h, 0.0) + depth, guess[self._zero]
            self.z = guess[self._order] + 0.3 * depth * guess[self._order].sum() / len(self.y) / self.s
        #: The share of the first primal residual that is left.
        self._infeasibility = 1.0
        self._enlargements = _ENLARGEMENTS if guess is None and not cones.semidefinite else 0
        self._blocks.prepare(self.s, self.z)
        self._measure()

    @property
    def inside(self) -> bool:
        return self._infeasibility < 1e-14

    def error(self) -> float:
        """The duality gap, and the dual residual's effect on the bound."""
        return float(self.s @ self.z + np.abs(self._dual) @ np.abs(self.y))

    def excluded_radius(self) -> float:
        """The duals show that no feasible y has all its entries below this size."""
        return float(-(self._h @ self.z + self._f @ self.v) / np.abs(self._c - self._dual).sum())

    def solution(self) -> Solution:
        z = np.zeros(len(self._order) + len(self._zero))
        z[self._order], z[self._zero] = self.z, self.v
        y, z = (each if np.isfinite(each).all() else np.nan_to_num(each) for each in (self.y, z))
        return Solution(False, y, z, float(self._c @ self.y) - self.error())

    def step(self, least_gap: float) -> None:
        """It aims no lower than ``least_gap``, since the room that is left inside is needed for a proof."""
        blocks, mu = self._blocks, float(self.s @ self.z) / self._blocks.degree
        known = -self.z if self.inside else -self.z - blocks.weigh(self._primal)

        d = self._predictor(known)
        primal, dual = blocks.lengths(d.s, d.z)
        reached, full = float((self.s + primal * d.s) @ (self.z + dual * d.z)) / blocks.degree, min(primal, dual)
        aim = mu * min(1.0, max(reached / mu, 0.0) ** (3.0 if self._linear else max(1.0, 3 * full**2)))
        aim = max(aim, min(least_gap / blocks.degree, mu / 2))
        known += blocks.target(aim, d.s, d.z)

        d = self._refined(self._centred(known, aim) if self._linear else self._direction(known))
        blocked, free = _TO_LINEAR_BOUNDARY if self._linear else _TO_BOUNDARY
        primal, dual = blocks.lengths(d.s, d.z, blocked + full * (free - blocked))
        if self._enlargements and self._infeasibility == 1 and primal < _BLOCKED:
            return self._enlarge_start()
        for turn in range(_BACKTRACKS):
            try:
                blocks.prepare(s := self.s + primal * d.s, z := self.z + dual * d.z)
                break
            except np.linalg.LinAlgError:  # the step length of a large matrix is an estimate
                if turn == _BACKTRACKS - 1:
                    raise
                primal, dual = _SHORTER * primal, _SHORTER * dual
        self.y, self.v, self.s, self.z = self.y + primal * d.y, self.v + dual * d.v, s, z
        self._infeasibility *= 1 - primal
        self._measure()

    def _enlarge_start(self) -> None:
        """From a start that is much smaller than the solution, every step is blocked and the iterates diverge."""
        self.s, self.z, self._enlargements = _LARGER * self.s, _LARGER * self.z, self._enlargements - 1
        self._blocks.prepare(self.s, self.z)
        self._measure()

    def _measure(self) -> None:
        self._primal = 0 * self.s if self.inside else self._blocks.times(self.y) + self._h - self.s
        self._dual = self._c - self._cost_of(self.z, self.v)

    def _cost_of(self, z: Array, v: Array) -> Array:
        """Gᵀz + Eᵀv."""
        total = self._blocks.adjoint(z)
        if len(v):
            total[: self._E.shape[1]] += v @ self._E
        return total

    def _direction(self, known: Array) -> _Direction:
        """``known`` is the part of Δz that does not depend on Δy."""
        missed = -self._E @ self.y[: self._E.shape[1]] - self._f
        dy, dv = self._equations.solve(self._blocks.adjoint(known) - self._dual, missed)
        ds = self._blocks.times(dy)
        return _Direction(dy, dv, ds + self._primal, known - self._blocks.weigh(ds))

    def _predictor(self, known: Array) -> _Direction:
        """The first direction from a new factor. It shows when single precision will no longer do."""
        self._equations.factor()
        d = self._direction(known)
        if self._equations.single and not (share := self._missed(d)[1]) < _MISSED / 5:
            self._equations.single = False
            return d if share < 10 * _MISSED else self._predictor(known)
        return d

    def _missed(self, d: _Direction) -> tuple[Array, float]:
        """What a direction misses in the dual equations, and its effect on the bound as a share of the gap."""
        missed = self._cost_of(d.z, d.v) - self._dual
        return missed, float(np.abs(missed) @ (1 + np.abs(self.y)) / (self.s @ self.z))

    def _centred(self, known: Array, aim: float) -> _Direction:
        """Gondzio's correctors. Each costs a solve, and pushes the products that block a longer step to the aim."""
        best = self._direction(known)
        lengths = self._blocks.lengths(best.s, best.z)
        for _ in range(_CENTRINGS):
            if min(lengths) > 0.9:
                break
            primal, dual = (min(1.0, each + _FURTHER) for each in lengths)
            products = (self.s + primal * best.s) * (self.z + dual * best.z)
            known = known + np.maximum(products.clip(aim / _BAND, aim * _BAND) - products, -aim * _BAND) / self.s
            trial = self._direction(known)
            if sum(longer := self._blocks.lengths(trial.s, trial.z)) < sum(lengths) + _FURTHER / 10:
                break
            best, lengths = trial, longer
        return best

    def _refined(self, d: _Direction) -> _Direction:
        """Near the boundary H is so large that rounding spoils the dual equations."""
        for turn in range(_REFINEMENTS):
            missed, share = self._missed(d)
            if share < _MISSED:
                break
            if turn and self._equations.orthogonal is not None:
                ez, ev = self._equations.duals_for(missed)
                d = d._replace(v=d.v - ev, z=d.z - ez)
                continue
            if turn and not share < 10 * _MISSED:  # one refinement was not enough
                self._equations.switch_to_qr()
            ey, ev = self._equations.solve(missed, 0 * self._f)
            es = self._blocks.times(ey)
            d = _Direction(d.y + ey, d.v + ev, d.s + es, d.z - self._blocks.weigh(es))
        return d
