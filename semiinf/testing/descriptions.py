"""Checks an oracle's description against what its method ``separate`` says."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from semiinf.engine import Array, Cuts, Family, ModelError, Problem, separation
from semiinf.engine.backends.conic import solve_conic
from semiinf.engine.cones.described import Described
from semiinf.engine.cones.program import assemble
from semiinf.testing.witness import TOLERANCE, Witness, require, violation

_DIRECTIONS = 8
_INNER_POINTS = 5
_STEPS = 2.0 ** np.arange(-20, 1)


def check_description(family: Family, witness: Witness, rng: np.random.Generator, radius: float) -> None:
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
    require(
        all(
            (
                abs(program.G[rows.ravel()] - program.G[rows.swapaxes(1, 2).ravel()]).max()
                <= TOLERANCE * abs(program.G).max()
            )
            and np.allclose(program.h[rows], program.h[rows.swapaxes(1, 2)])
            for rows in program.cones.semidefinite
        ),
        "a semidefinite run of its description is not a symmetric matrix in full",
    )
    passed = np.array([x for x in witness.passed if np.abs(x).max() <= radius]).reshape(-1, n)
    # The normals of its own cuts point at the parts of the boundary that separate has shown.
    normals = witness.normals(_DIRECTIONS)
    solved = 0
    for cost in [*rng.standard_normal((_DIRECTIONS, n)), *normals]:
        answer = solve_conic(
            replace(box, cost=cost), [], described, unit=np.full(n, radius), absolute_gap=1e-9 * radius
        )
        if answer.status != "optimal":
            continue
        solved, x, allowed = solved + 1, answer.x, TOLERANCE * radius * np.abs(cost).sum()
        for better in passed[passed @ cost < cost @ x - allowed]:
            require(False, f"separate passes the point {better}, but the description leaves it out")
        cuts = family.oracle.separate(x.copy())
        require(
            described[0].partial or not len(cuts) or violation(cuts, x, radius).max() <= 10 * TOLERANCE,
            f"the description allows the point {x}, but separate cuts it off",
        )
        if answer.cuts and answer.weights.max() >= TOLERANCE:
            implied = Cuts([cut.a for cut in answer.cuts], [cut.b for cut in answer.cuts])
            for point in passed:
                valid = violation(implied, point).max() <= TOLERANCE
                require(valid, f"separate passes the point {point}, but a cut from the description's duals removes it")
            for point in _beyond(x, implied, [-cost, *(x - passed[:_INNER_POINTS])]):
                require(
                    bool(len(family.oracle.separate(point.copy()))),
                    f"separate passes the point {point}, but the description leaves it out",
                )
    require(solved > 0, "no solver finds a point that the description allows")


def _beyond(x: Array, implied: Cuts, directions: Iterable[Array]) -> Iterator[Array]:
    """From a point on the description's boundary, the first ones in each direction that are clearly outside."""
    for direction in filter(np.any, directions):
        ahead = (x + step * direction for step in max(np.abs(x).max(), 1.0) / np.abs(direction).max() * _STEPS)
        yield from itertools.islice((each for each in ahead if violation(implied, each).max() > 10 * TOLERANCE), 1)
