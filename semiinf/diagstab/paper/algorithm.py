"""The algorithm of Hui Hu, An algorithm for rescaling a matrix positive definite (SOL 86-10, 1986).

The paper adds columns to (DILP). Adding rows to (ILP) under the dual simplex method is the same.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo

import semiinf as si
from semiinf.diagstab.alpha import AlphaRule
from semiinf.diagstab.matrices.system import System
from semiinf.diagstab.methods.bracket import bracket
from semiinf.diagstab.methods.cutting_plane import from_duals
from semiinf.diagstab.methods.decide import undecided
from semiinf.diagstab.methods.limits import Effort
from semiinf.diagstab.methods.lyapunov import Operator, all_definite, operators
from semiinf.diagstab.paper.ilp import declare
from semiinf.diagstab.proofs.judge import Judge
from semiinf.diagstab.result import Rescaling, Witness, gather
from semiinf.diagstab.vocabulary import Verdict
from semiinf.engine import State, Status, Vertex

#: The paper's ε.
EPSILON = 1e-6
#: Once x has grown by this factor, rounding in D(x)M is as large as the cuts' right sides.
_RUNAWAY = 1e14
#: With entries beyond this size or its inverse, D(x)M could overflow.
_RANGE = 1e90
#: Relative depths to which a Farkas ray is moved inside.
_DEPTHS = (1e-12, 1e-9, 1e-6)


@dataclass
class _StepTwo:
    """Stop at the first x with λ_min > ε/2, which is Step 4."""

    maps: list[Operator]
    judge: Judge
    verdict: Rescaling | None = None

    def check(self, state: State) -> Status | None:
        x, first = state.relaxation.x, state.history[0].x
        if all_definite(self.maps, x, EPSILON / 2):
            self.verdict = self.judge.yes(x, "Step 4: D(x)M is positive definite")
        if self.verdict:
            return Status.STOPPED
        return Status.STALLED if first is not None and x.max() > _RUNAWAY * first.max() else None


def steps(system: System, alpha: AlphaRule, effort: Effort) -> Rescaling:
    """Steps 1 to 5 on a dense system, with no presolve, and with no cut ever dropped."""
    sizes = system.envelope()
    if sizes.max() > _RANGE or sizes[sizes > 0].min(initial=1.0) < 1 / _RANGE:
        return undecided(system, effort.spent() or "the entries overflow the LP")
    model, maps, judge = declare(system, alpha), operators(system), Judge(system)
    step_two = _StepTwo(maps, judge)
    result = si.solve(model, **effort.options(query=Vertex(), stop=[step_two], drop_after=None))
    effort.note(result.status)
    if step_two.verdict:
        return step_two.verdict
    dual = from_duals([result.duals[each] for each in model.component_objects(pyo.Constraint)], system.n)
    if result.status is Status.INFEASIBLE:
        for witness in _inside(system, dual.trimmed()):
            if verdict := judge.no(witness, "Step 5: the LP is infeasible"):
                return verdict
    tried = [record.x for record in result.history if record.x is not None]
    bounds = bracket(system, tried[-1] if tried else None, dual)
    return Rescaling(Verdict.UNDECIDED, effort.spent() or "the LP ran out of precision", bracket=bounds)


def _inside(system: System, ray: Witness) -> Iterator[Witness]:
    """A Farkas ray has sums that are zero up to rounding. Move its vectors to make them negative.

    Replacing each U by U − 𝒜(y)U changes the sums by −2Hy, to first order, where H is the Schur
    complement of Z = Σ wuuᵀ and the identity.
    """
    yield ray
    maps, n = operators(system.part(ray.rows)), len(ray.rows)
    parts = dict.fromkeys(range(len(maps)), (np.zeros((n, 0)), np.zeros(0)))
    parts |= {j: (U, w) for j, U, w in ray.by_matrix()}
    g, size, H = np.zeros(n), np.zeros(n), np.zeros((n, n))
    for j, (U, w) in parts.items():
        terms = maps[j].along(U)
        g += terms @ w
        size += np.abs(terms) @ w
        H += maps[j].schur((U * w) @ U.T, np.eye(n))[0]
    scale = np.sqrt(H.diagonal())
    if not (np.isfinite(H).all() and scale.min() > 0):
        return
    for depth in _DEPTHS:
        wanted = np.maximum(g + depth * (size + scale * (size / scale).max()), 0.0)
        y = np.linalg.lstsq(H / scale / scale[:, None], wanted / scale / 2, rcond=None)[0] / scale
        yield replace(gather([(U - maps[j](y) @ U, w) for j, (U, w) in parts.items()]), rows=ray.rows)
