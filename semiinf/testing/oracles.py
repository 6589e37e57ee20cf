"""A conformance check for oracles."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from semiinf.engine import Array, Cuts, Family, InOut, ModelError, Options, Problem, Rows, Vertex, run
from semiinf.engine.cuts import check_form
from semiinf.testing.descriptions import check_description
from semiinf.testing.witness import TOLERANCE, Witness, require, violation

#: Runs with random objectives: at least so many, and more until the oracle has both cut and passed a point.
_OBJECTIVES, _MOST_OBJECTIVES = 4, 40
_CUTS_TRIED = 2
_ROUNDS = 40
_RANDOM_POINTS = 5
_DOMAIN = (
    "If it relies on the model's bounds, other constraints or integers, check the model's OracleConstraint in its "
    "place, or give bounds, rows and integer"
)


def check_oracle(
    oracle: Any,
    n: int | None = None,
    *,
    feasible: Iterable[ArrayLike] = (),
    infeasible: Iterable[ArrayLike] = (),
    radius: float = 10.0,
    seed: int = 0,
    bounds: tuple[ArrayLike, ArrayLike] = (-np.inf, np.inf),
    rows: tuple[Any, ArrayLike, ArrayLike] | None = None,
    integer: bool = False,
) -> None:
    """Raise AssertionError if an oracle breaks its contract.

    The oracle is asked about random points, very distant ones, and those that the solver visits for random
    objectives. Its answers must be well formed, must cut, and must agree: no cut, whether from ``separate``,
    ``heuristic`` or ``seed``, may remove a point that it passes or hands back as feasible. A description must accept
    the points that it passes, and reject those that it cuts.

    A combinatorial oracle is often exact only where the rest of its model holds, as subtour cuts need the degree
    equations. It is asked only about points within the given bounds and rows.

    Parameters
    ----------
    oracle : Oracle or OracleConstraint
        A constraint of a Pyomo model stands for its oracle, with the model's bounds, linear constraints and integers.
    n : int, optional
        The number of the oracle's variables. A constraint knows it.
    feasible, infeasible : iterable of array_like, optional
        Points that the oracle must pass, and must cut off. They check that it describes the set that you mean.
    radius : float, optional
        How far from zero to look where a variable has no bound. It should reach the boundary of the set.
    seed : int, optional
        For the random points and objectives.
    bounds : (array_like, array_like), optional
        The lower and upper bounds of the variables, each one number or n.
    rows : (matrix, array_like, array_like), optional
        The other constraints (A, lower, upper), which mean ``lower <= A @ x <= upper``. A is dense or sparse.
    integer : bool, optional
        Whether the variables are whole numbers. The oracle may then pass a fractional point that it could cut off.

    Raises
    ------
    AssertionError
        With the fault in words. The check samples, so a fault on a small part of the boundary can escape it.

    Examples
    --------
    Any two entries sum to at most 1:

    >>> import numpy as np
    >>> from semiinf import Cuts
    >>> class AtMostOne:
    ...     def separate(self, x):
    ...         top = np.isin(np.arange(len(x)), np.argsort(x)[-2:])
    ...         return Cuts(-1.0 * top, -1) if x @ top > 1 else Cuts()
    >>> check_oracle(AtMostOne(), 4, bounds=(0, 1), feasible=[[0.5, 0.5, 0, 0]], infeasible=[[0, 1, 0, 1]])
    """
    if hasattr(oracle, "parent_block"):
        oracle, domain, columns = _domain_of(oracle)
    elif n is None or not hasattr(oracle, "separate"):
        raise TypeError("check_oracle needs an oracle and its number of variables, or an OracleConstraint of a model")
    else:
        domain, columns = _domain(n, bounds, rows, integer), np.arange(n)
    rng, witness = np.random.default_rng(seed), Witness(oracle, len(columns))
    for x in feasible:
        require(not len(witness.separate(_point(x, columns))), f"it cuts off the feasible point {x!r}")
    known = list(witness.passed)
    for x in infeasible:
        require(bool(len(witness.separate(_point(x, columns)))), f"it passes the infeasible point {x!r}")

    _explore(replace(domain, families=[Family(type(oracle).__name__, witness, columns)]), witness, rng, radius)
    whole = np.isin(columns, domain.integers)
    witness.passed = known + [x for x in witness.passed if not (x[whole] % 1).any()]
    require(bool(witness.answers), f"it never returned a cut. Give an infeasible point or another radius. {_DOMAIN}")
    require(bool(witness.passed), f"no point within ±{radius} passed; give a feasible point or a larger radius")
    _check_consistency(oracle, witness)
    if hasattr(oracle, "describe"):
        check_description(Family(type(oracle).__name__, oracle, np.arange(len(columns))), witness, rng, radius)


def _domain(n: int, bounds: tuple[ArrayLike, ArrayLike], rows: tuple[Any, ...] | None, integer: bool) -> Problem:
    try:
        lower, upper = (np.broadcast_to(side, n).astype(float) for side in bounds)
        lower, upper = np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
        others = None
        if rows is not None:
            matrix, low, high = scipy.sparse.csr_array(rows[0], dtype=float), *rows[1:]
            others = Rows(matrix, *(np.broadcast_to(side, len(matrix @ np.zeros(n))) for side in (low, high)))
    except (TypeError, ValueError):
        raise ValueError(f"bounds must be (lower, upper) and rows (A, lower, upper), for {n} variables") from None
    return Problem(np.zeros(n), lower, upper, [], others, np.arange(n if integer else 0))


def _domain_of(constraint: Any) -> tuple[Any, Problem, Array]:
    """A constraint's oracle, its model without any family, and its columns there."""
    from semiinf.modeling.compiling.compiler import compile_model

    problem = compile_model(constraint.model()).problem
    for family in problem.families:
        if family.name == constraint.name and hasattr(constraint, "oracle"):
            return family.oracle, problem, family.columns
    raise TypeError(f"{constraint.name} is not one active OracleConstraint; of an indexed one, give a member")


def _point(x: ArrayLike, columns: Array) -> Array:
    if (point := np.array(x, dtype=float)).shape != columns.shape:
        raise ValueError(f"a point needs {len(columns)} numbers, one for each of the oracle's variables; got {x!r}")
    return point


def _explore(problem: Problem, witness: Witness, rng: np.random.Generator, radius: float) -> None:
    """Ask the oracle about many points of its domain."""
    n, columns = len(problem.cost), problem.families[0].columns
    if problem.rows is None or not len(problem.rows.lower):
        for size in np.repeat([radius / 100, radius, radius * 1e9], _RANDOM_POINTS):
            witness.separate(np.clip(size * rng.uniform(-1, 1, n), problem.lower, problem.upper)[columns])
    nearest = np.clip(0.0, problem.lower, problem.upper)
    lower = np.where(np.isfinite(problem.lower), problem.lower, nearest - radius)
    upper = np.where(np.isfinite(problem.upper), problem.upper, nearest + radius)
    boxed = replace(problem, lower=lower, upper=upper, offset=0.0, maximize=False)

    def solve(cost: Array) -> None:
        runs: list[tuple[Problem, Any]] = [(replace(boxed, integers=boxed.integers[:0]), InOut())]
        for each, rule in runs + [(boxed, Vertex())] * bool(boxed.integers.size):
            run(replace(each, cost=cost), Options(query=rule, iteration_limit=_ROUNDS))

    for count in range(_MOST_OBJECTIVES):
        if count < _OBJECTIVES or not (witness.answers and witness.passed):
            solve(rng.standard_normal(n))
    # A cut that is not valid shows only at a passed point beyond it, so look for one there.
    for normal in witness.normals(_CUTS_TRIED):
        solve(np.bincount(columns, normal, n))
    for x in witness.handed_back[:: 1 + len(witness.handed_back) // _ROUNDS]:
        witness.separate(x)


def _check_consistency(oracle: Any, witness: Witness) -> None:
    sources = {"own cuts": [cuts for _, cuts in witness.answers], "heuristic's cuts": witness.heuristic_cuts}
    if hasattr(oracle, "seed"):
        family = Family(f"{type(oracle).__name__}.seed", oracle, np.arange(len(witness.passed[0])))
        try:
            sources["seeds"] = [check_form(oracle.seed(each), family) for each in (None, witness.answers[0][1].points)]
        except ModelError as error:
            raise AssertionError(str(error)) from None
    for source, every in sources.items():
        if (x := _removed(witness.passed, every)) is not None:
            require(
                False,
                f"it passes the point {x}, but one of its {source} removes it. Either that cut is not valid for all "
                f"feasible points, or separate misses violations. {_DOMAIN}",
            )
        if (x := _removed(witness.handed_back, every)) is not None:
            require(False, f"it hands back the point {x} as feasible, but one of its {source} removes it")
    if hasattr(oracle, "certify"):
        for x, cuts in witness.answers[:: 1 + len(witness.answers) // _RANDOM_POINTS]:
            if violation(cuts, x).max() > TOLERANCE:
                require(oracle.certify(x, 0.1) is not True, f"certify proves the point {x}, which separate cuts off")


def _removed(points: Sequence[Array], every: Sequence[Cuts]) -> Array | None:
    """One of the points that a cut removes, if there is any."""
    stacked = np.array(points)
    for cuts in filter(len, every) if points else ():
        if (worst := violation(cuts, stacked).max(axis=1)).max() > TOLERANCE:
            return points[worst.argmax()]
    return None
