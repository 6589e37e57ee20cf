"""Conformance checks for query rules and relaxations, on small problems whose optima have closed forms.

The loop survives a faulty plug-in, by withdrawing its bounds and going on without it. So these checks look at
what the plug-in itself says, and not only at the result.
"""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from semiinf.engine import (
    Array,
    Cut,
    Cuts,
    Description,
    Family,
    Options,
    Problem,
    QueryRule,
    Relaxation,
    Rows,
    State,
    run,
)
from semiinf.engine.certificates import bounds
from semiinf.engine.plugins import proposal_of

#: Values may differ by this share.
_TOLERANCE = 1e-6
_ROUNDS = 1000
_CENTRE, _RADIUS, _BOX = np.array([0.3, 0.4, -0.2]), 1.5, 4.0


class _Ball:
    def separate(self, x: Array) -> Cuts:
        distance = float(np.linalg.norm(x - _CENTRE))
        normal = (_CENTRE - x) / (distance or 1.0)
        return Cuts(normal, normal @ _CENTRE - _RADIUS) if distance > _RADIUS else Cuts()


class _DescribedBall(_Ball):
    def describe(self) -> Description:
        return Description(np.eye(4, 3, -1), np.append(_RADIUS, -_CENTRE), [("second_order", 4)])


@dataclass(frozen=True)
class _Case:
    name: str
    problem: Problem
    #: Infinite on the far side if the problem is infeasible.
    optimum: float


def check_rule(rule: QueryRule, *, seed: int = 0) -> None:
    """Raise AssertionError unless a query rule leads to the optimum of each of some small problems.

    Some have integers, a row, an offset or a described family, some maximise, and one is infeasible. No bound
    that the rule gives may pass the optimum.

    Parameters
    ----------
    rule : QueryRule
        An instance with a method ``query(state)``. Each problem gets a copy of it.
    seed : int, optional
        For the random objectives.

    Raises
    ------
    AssertionError
        With the problem and the fault in words.

    Examples
    --------
    >>> from semiinf import Query
    >>> class Origin:
    ...     def query(self, state):
    ...         return Query(0 * state.relaxation.x)
    >>> check_rule(Origin())
    Traceback (most recent call last):
    AssertionError: the plug-in does not conform on a ball, plain: the run ends unreliable, and not optimal
    """
    for case in _cases(seed):
        _check_run(case, Options(query=copy.deepcopy(rule), iteration_limit=_ROUNDS))


def check_relaxation(relaxation: Relaxation, *, seed: int = 0) -> None:
    """Raise AssertionError unless a relaxation keeps its contract, on the problems of ``check_rule``.

    On each problem with a fixed set of cuts, it must hold those cuts, its point must satisfy them, and its
    weights must bear out its bound. Whole runs must then reach the optimum.

    Parameters
    ----------
    relaxation : Relaxation
        An instance with ``start``, ``add``, ``solve`` and ``cuts``. Each problem gets a shallow copy of it.
    seed : int, optional
        For the random objectives and cuts.

    Raises
    ------
    AssertionError
        With the problem and the fault in words.

    Examples
    --------
    >>> from semiinf import Interior
    >>> check_relaxation(Interior())
    """
    for case in _cases(seed):
        if not case.problem.integers.size or getattr(relaxation, "handles_integers", False):
            _check_proposal(case, copy.copy(relaxation), np.random.default_rng(seed))
        _check_run(case, Options(relaxation=relaxation, iteration_limit=_ROUNDS))


def _cases(seed: int) -> Iterator[_Case]:
    rng, box = np.random.default_rng(seed), np.full(3, _BOX)
    for oracle, kind in itertools.product((_Ball(), _DescribedBall()), ("plain", "a row", "integers", "infeasible")):
        cost, sign = rng.uniform(0.5, 2, 3), float(rng.choice([-1, 1]))
        problem = Problem(sign * cost, -box, box, [Family("ball", oracle, np.arange(3))], offset=7.0, maximize=sign < 0)
        least = cost @ _CENTRE - _RADIUS * np.linalg.norm(cost)
        if kind == "integers":
            problem, least = replace(problem, integers=np.array([0])), min(_least_with(cost, k) for k in (-1, 0, 1))
        elif kind != "plain":
            first = 1.0 if kind == "a row" else 2.0
            problem = replace(problem, rows=Rows(np.eye(1, 3), np.array([first]), np.array([np.inf])))
            least = _least_with(cost, first)
        name = f"{'a described' if isinstance(oracle, _DescribedBall) else 'a'} ball, {kind}"
        yield _Case(name, problem, float(sign * least + problem.offset))


def _least_with(cost: Array, first: float) -> float:
    """The least cost on the ball with its first coordinate fixed."""
    if (room := _RADIUS**2 - (first - _CENTRE[0]) ** 2) < 0:
        return math.inf
    return float(cost[0] * first + cost[1:] @ _CENTRE[1:] - math.sqrt(room) * np.linalg.norm(cost[1:]))


def _check_run(case: _Case, options: Options) -> None:
    outcome = run(case.problem, options)
    for record in outcome.history:
        _require(not _passes(case, record.bound), case, f"the bound {record.bound} passes the optimum {case.optimum}")
    wanted = "optimal" if math.isfinite(case.optimum) else "infeasible"
    _require(outcome.status == wanted, case, f"the run ends {outcome.status}, and not {wanted}")
    if outcome.objective is not None:
        right = math.isclose(outcome.objective, case.optimum, rel_tol=_TOLERANCE)
        _require(right, case, f"the run ends at {outcome.objective}, and the optimum is {case.optimum}")


def _check_proposal(case: _Case, relaxation: Any, rng: np.random.Generator) -> None:
    problem, state = case.problem, State.initial(case.problem, Options(iteration_limit=1), math.inf)
    normals = np.vstack([-np.eye(1, 3), rng.standard_normal((30, 3))])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    cuts = [Cut(0, np.arange(3), a, float(a @ _CENTRE - _RADIUS), a, None) for a in normals]
    state.unit = np.ones(3)
    relaxation.start(state)
    relaxation.add(cuts[:10])
    relaxation.add(cuts[5:])
    held = {cut.key for cut in relaxation.cuts}
    _require(all(cut.key in held for cut in cuts), case, "its attribute cuts lacks some that it was given")
    proposal = proposal_of(relaxation, state)
    if math.isinf(case.optimum):
        _require(proposal.status not in ("optimal", "unbounded"), case, f"its status is {proposal.status}")
        return
    _require(proposal.status == "optimal", case, f"its status is {proposal.status}")
    inside = problem.admits(proposal.x) and all(cut.violation(proposal.x) < _TOLERANCE for cut in cuts)
    _require(inside, case, f"its point {proposal.x} violates a bound, a row, a cut or integrality")
    _require(not _passes(case, proposal.bound), case, f"its bound {proposal.bound} passes the optimum {case.optimum}")
    objective, checked = problem.objective(proposal.x), bounds.check(problem, proposal, _TOLERANCE, prove=False).bound
    for name, bound in ("bound is", proposal.bound), ("weights give the bound", checked):
        close = math.isclose(bound, objective, rel_tol=10 * _TOLERANCE)
        _require(close, case, f"its {name} {bound}, and the objective at its point is {objective}")


def _passes(case: _Case, bound: float) -> bool:
    return math.isfinite(case.optimum) and case.problem.sign * (bound - case.optimum) > _TOLERANCE * abs(case.optimum)


def _require(condition: bool, case: _Case, fault: str) -> None:
    if not condition:
        raise AssertionError(f"the plug-in does not conform on {case.name}: {fault}")
