"""A conformance check for oracles."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from semiinf.engine import Array, Cuts, Family, ModelError, Options, Oracle, Problem, run, separation
from semiinf.engine.backends.conic import solve_conic
from semiinf.engine.cones.described import Described
from semiinf.engine.cones.program import assemble

#: A difference below this share of a row's terms is put down to rounding or to the oracle's tolerance.
_TOLERANCE = 1e-6
_OBJECTIVES = 4
_ROUNDS = 40
_RANDOM_POINTS = 5
_DIRECTIONS = 8
_STEPS = 2.0 ** np.arange(-20, 1)


def check_oracle(
    oracle: Oracle,
    n: int,
    *,
    feasible: Iterable[ArrayLike] = (),
    infeasible: Iterable[ArrayLike] = (),
    radius: float = 10.0,
    seed: int = 0,
) -> None:
    """Raise AssertionError if an oracle on n variables breaks its contract.

    The oracle is asked about random points, about very distant ones, and about those that the solver
    visits for random objectives within ±radius. Its answers must be well formed, must cut, and must
    agree with each other: no cut may remove a point that it passes. Points that you know to be
    ``feasible`` or ``infeasible`` also check that it describes the set that you mean. If it has
    ``describe``, the description must accept the points that it passes and reject those that it cuts.
    """
    rng, witness = np.random.default_rng(seed), _Witness(oracle)
    family = Family(type(oracle).__name__, witness, np.arange(n))

    def solve(cost: Array, lower: Array, upper: Array, rounds: int) -> None:
        try:
            run(Problem(cost, lower, upper, [family]), Options(iteration_limit=rounds))
        except ModelError as error:
            raise AssertionError(str(error)) from None

    def passes(x: ArrayLike) -> bool:
        point = np.asarray(x, dtype=float)
        solve(np.zeros(n), point, point, 1)
        return any(np.array_equal(point, other) for other in witness.passed)

    for x in feasible:
        _require(passes(x), f"it cuts off the feasible point {x!r}")
    for x in infeasible:
        _require(not passes(x), f"it passes the infeasible point {x!r}")
    for size in np.repeat([radius / 100, radius, radius * 1e9], _RANDOM_POINTS):
        passes(size * rng.uniform(-1, 1, n))
    for cost in rng.standard_normal((_OBJECTIVES, n)):
        solve(cost, np.full(n, -radius), np.full(n, radius), _ROUNDS)
    _require(bool(witness.answers), "it never returned a cut")
    _require(bool(witness.passed), f"no point within ±{radius} passed; give a feasible point or a larger radius")
    _check_consistency(oracle, witness)
    if hasattr(oracle, "describe"):
        _check_description(Family(family.name, oracle, family.columns), witness, rng, radius)


class _Witness:
    """Stands between the solver and the oracle, and keeps what was said."""

    def __init__(self, oracle: Oracle) -> None:
        self._oracle = oracle
        self.passed: list[Array] = []
        self.answers: list[tuple[Array, Cuts]] = []

    def separate(self, x: Array) -> Any:
        asked = x.copy()
        cuts = self._oracle.separate(x)
        _require(np.array_equal(x, asked), "separate changed its argument")
        if isinstance(cuts, Cuts) and len(cuts):
            self.answers.append((asked, Cuts(cuts.a.copy(), cuts.b.copy())))
        else:
            self.passed.append(asked)
        return cuts


def _check_consistency(oracle: Any, witness: _Witness) -> None:
    every = [cuts for _, cuts in witness.answers]
    if hasattr(oracle, "seed"):
        every.append(oracle.seed(None))
    for cuts in filter(len, every):
        for x in witness.passed:
            _require(
                _violation(cuts, x).max() <= _TOLERANCE,
                f"it passes the point {x}, but one of its own cuts removes it. Either that cut is not valid "
                "for all feasible points, or the search misses violations",
            )
    if hasattr(oracle, "certify"):
        for x, cuts in witness.answers[:: 1 + len(witness.answers) // _RANDOM_POINTS]:
            if _violation(cuts, x).max() > _TOLERANCE:
                _require(oracle.certify(x, 0.1) is not True, f"certify proves the point {x}, which separate cuts off")


def _check_description(family: Family, witness: _Witness, rng: np.random.Generator, radius: float) -> None:
    """The description's optima within ±radius must be the oracle's, and its duals must give valid cuts."""
    n = len(family.columns)
    box = Problem(np.zeros(n), np.full(n, -radius), np.full(n, radius), [family])
    try:
        described = separation.describe(box)
        if not described:
            return
        program = assemble(box, [], Described(box, described))
    except ModelError as error:
        raise AssertionError(str(error)) from None
    _require(
        all(
            (
                abs(program.G[rows.ravel()] - program.G[rows.swapaxes(1, 2).ravel()]).max()
                <= _TOLERANCE * abs(program.G).max()
            )
            and np.allclose(program.h[rows], program.h[rows.swapaxes(1, 2)])
            for rows in program.cones.semidefinite
        ),
        "a semidefinite run of its description is not a symmetric matrix in full",
    )
    passed = np.array([x for x in witness.passed if np.abs(x).max() <= radius]).reshape(-1, n)
    # The normals of its own cuts point at the parts of the boundary that separate has shown.
    normals = [cuts.a[0] for _, cuts in witness.answers[:: 1 + len(witness.answers) // _DIRECTIONS] if cuts.a[0].any()]
    solved = 0
    for cost in [*rng.standard_normal((_DIRECTIONS, n)), *(a / np.abs(a).max() for a in normals)]:
        answer = solve_conic(
            replace(box, cost=cost), [], described, unit=np.full(n, radius), absolute_gap=1e-9 * radius
        )
        if answer.status != "optimal":
            continue
        solved, x, allowed = solved + 1, answer.x, _TOLERANCE * radius * np.abs(cost).sum()
        for better in passed[passed @ cost < cost @ x - allowed]:
            _require(False, f"separate passes the point {better}, but the description leaves it out")
        cuts = family.oracle.separate(x.copy())
        _require(
            described[0].partial or not len(cuts) or _violation(cuts, x, radius).max() <= 10 * _TOLERANCE,
            f"the description allows the point {x}, but separate cuts it off",
        )
        if answer.cuts and answer.weights.max() >= _TOLERANCE:
            implied = Cuts([cut.a for cut in answer.cuts], [cut.b for cut in answer.cuts])
            for point in passed:
                valid = _violation(implied, point).max() <= _TOLERANCE
                _require(valid, f"separate passes the point {point}, but a cut from the description's duals removes it")
            for point in _beyond(x, implied, [-cost, *(x - passed[:_RANDOM_POINTS])]):
                _require(
                    bool(len(family.oracle.separate(point.copy()))),
                    f"separate passes the point {point}, but the description leaves it out",
                )
    _require(solved > 0, "no solver finds a point that the description allows")


def _beyond(x: Array, implied: Cuts, directions: Iterable[Array]) -> Iterator[Array]:
    """From a point on the description's boundary, the first ones in each direction that are clearly outside."""
    for direction in filter(np.any, directions):
        ahead = (x + step * direction for step in max(np.abs(x).max(), 1.0) / np.abs(direction).max() * _STEPS)
        yield from itertools.islice((each for each in ahead if _violation(implied, each).max() > 10 * _TOLERANCE), 1)


def _violation(cuts: Cuts, x: Array, radius: float = 1.0) -> Array:
    return (cuts.b - cuts.a @ x) / (min(radius, 1.0) + np.abs(cuts.a) @ np.abs(x) + np.abs(cuts.b))


def _require(condition: bool, fault: str) -> None:
    if not condition:
        raise AssertionError(f"the oracle does not conform: {fault}")
