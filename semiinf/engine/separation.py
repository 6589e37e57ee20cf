"""Calls the oracles, and checks what they return before it reaches the master."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semiinf.engine import tolerances
from semiinf.engine.contracts import CONES, Array, Cuts, Description, ModelError
from semiinf.engine.cuts import Cut, check_form, unpack
from semiinf.engine.problem import Family, Problem
from semiinf.engine.result import Duals

#: Once one family cannot be proved, the others get this share of the time, to look for violations.
_AFTER_FAILURE = 0.1

#: A family's position, the name of its oracle's method, and the values of its variables.
Request = tuple[int, str, Array]
#: Makes some calls elsewhere, and returns the answer and the seconds of each.
Caller = Callable[[Sequence[Request]], Sequence[tuple[Cuts, float]]]


class WorkerError(Exception):
    """A worker has died, or an oracle has failed on it. The run ends with what it knew before."""


class Answer(NamedTuple):
    """What the oracles say about a point."""

    cuts: list[Cut]
    #: The points that oracles have handed back, by the position of their family.
    feasible: dict[int, Array]


def ask(
    problem: Problem,
    x: Array,
    only: Sequence[int] | None,
    caller: Caller | None,
    tolerable: Callable[[Array, Sequence[Cut]], bool],
) -> Answer:
    """Separate x. Oracles with a heuristic skip their exact method only if x cannot pass, even within the tolerance."""
    families, answer = problem.families, Answer([], {})
    chosen: Sequence[int] = range(len(families)) if only is None else only
    for stack in problem.stacks if only is None and caller is None else ():
        if (cuts := stack.separate(x)) is not None:
            answer.cuts.extend(cuts)
            chosen = sorted(set(chosen).difference(stack.positions))
    if is_fractional(problem, x):
        chosen = [k for k in chosen if not families[k].can.needs_integers]
    quick = [k for k in chosen if families[k].can.heuristic]
    _ask(problem, [(k, "heuristic", families[k].values(x)) for k in quick], caller, answer)
    skipped = () if tolerable(x, [cut for cut in answer.cuts if is_exposed(cut, x)]) else set(quick)
    _ask(problem, [(k, "separate", families[k].values(x)) for k in chosen if k not in skipped], caller, answer)
    return answer


def is_fractional(problem: Problem, x: Array) -> bool:
    return bool(problem.integers.size and (x[problem.integers] % 1).any())


def separate(problem: Problem, x: Array, only: Sequence[int] | None = None) -> list[Cut]:
    """The cuts of the exact methods."""
    chosen, answer = range(len(problem.families)) if only is None else only, Answer([], {})
    _ask(problem, [(k, "separate", problem.families[k].values(x)) for k in chosen], None, answer)
    return answer.cuts


def separate_family(family: Family, x: Array) -> Cuts:
    """Ask one oracle about the values x of its own variables."""
    return _accepted(family, "separate", x, *call(family, "separate", x))


def is_exposed(cut: Cut, x: Array) -> bool:
    """Whether x violates the cut by more than the rounding in evaluating it."""
    violation = cut.violation(x)
    return violation > 0 and violation > tolerances.CUT_ROUNDING * cut.size(x)


def _ask(problem: Problem, requests: Sequence[Request], caller: Caller | None, answer: Answer) -> None:
    families = problem.families
    replies = caller(requests) if caller and requests else (call(families[k], *rest) for k, *rest in requests)  # type: ignore[arg-type]
    for (k, method, own), reply in zip(requests, replies, strict=True):
        cuts = _accepted(families[k], method, own, *reply)
        answer.cuts.extend(unpack(cuts, k, families[k], own))
        if cuts.feasible is not None:
            answer.feasible[k] = cuts.feasible


def call(family: Family, method: str, x: Array) -> tuple[Cuts, float]:
    """An oracle's answer, unchecked, and the seconds that it took."""
    began = time.perf_counter()
    try:
        return getattr(family.oracle, method)(x.copy()), time.perf_counter() - began
    except Exception:
        with _naming(family):
            raise


def _accepted(family: Family, method: str, x: Array, answer: object, seconds: float) -> Cuts:
    """Count a call, and return its cuts if they are well formed and one of them cuts off x."""
    effort = family.effort
    effort.calls += method == "separate"
    effort.heuristic_calls += method == "heuristic"
    effort.seconds += seconds
    cuts = check_form(answer, family)
    if not len(cuts) or (slack := cuts.a @ x - cuts.b).min() <= 0:
        return cuts
    if (slack > tolerances.NOT_CUTTING * (1 + abs(cuts.a) @ np.abs(x) + np.abs(cuts.b))).all():
        raise ModelError(
            f"constraint {family.name}: the oracle returned a cut that does not cut off x "
            f"(a @ x - b = {slack.min():.3g}). Rows mean a @ x >= b; when x is feasible, return Cuts()"
        )
    return cuts


def adopt(problem: Problem, offered: dict[int, Cuts]) -> list[Cut]:
    """Take in cuts that came by another way than ``separate``, by the position of their family."""
    found: list[Cut] = []
    for k, cuts in offered.items():
        found += unpack(check_form(cuts, problem.families[k]), k, problem.families[k])
    return found


def seed(problem: Problem, reuse_cuts: bool = False) -> list[Cut]:
    """The cuts to start from. Unless they are reused, they are made afresh from the points of any earlier solve."""
    stacked = (cut for stack in problem.stacks for cut in stack.seed())
    found = [cut for cut in stacked if problem.families[cut.family].memory.points is None]
    seeded = {cut.family for cut in found}
    for k, family in enumerate(problem.families):
        memory = family.memory
        if k in seeded:
            continue
        if (
            reuse_cuts
            and memory.cuts
            and memory.oracle() is family.oracle
            and len(memory.columns) == len(family.columns)
        ):
            moved = np.zeros(np.max(memory.columns) + 1, dtype=int)
            moved[memory.columns] = family.columns
            found += [replace(cut, family=k, columns=moved[cut.columns]) for cut in memory.cuts]
        elif family.can.seed:
            with _naming(family):
                answer = family.can.seed(family.memory.points)
            found += unpack(check_form(answer, family), k, family)
        else:
            for x in family.memory.queries:
                if len(x) == len(family.columns):
                    found += unpack(separate_family(family, x), k, family, x)
    return found


def surround(problem: Problem, duals: Callable[[int], Duals]) -> list[Cut]:
    """Cuts near where each family binds, from the oracles that can tell that from their duals."""
    found = {}
    for k, family in enumerate(problem.families):
        if family.can.surround and len((own := duals(k)).weights) > 1:
            with _naming(family):
                found[k] = family.can.surround(own.points, own.weights)
    return adopt(problem, found)


def describe(problem: Problem) -> dict[int, Description]:
    """The descriptions that the oracles give now, by the position of their family."""
    found = {}
    for k, family in enumerate(problem.families):
        if family.can.describe:
            with _naming(family):
                if (description := family.can.describe()) is not None:
                    found[k] = _well_formed(description, len(family.columns))
    return found


def has_matrix(problem: Problem, chosen: Iterable[int]) -> bool:
    """Whether any of these families is described as a matrix inequality."""
    stacked = {k for stack in problem.stacks for k in stack.positions}
    described = describe(replace(problem, families=[problem.families[k] for k in chosen if k not in stacked]))
    return any("semidefinite" in dict(each.cones) for each in described.values())


def _well_formed(description: object, n: int) -> Description:
    if not isinstance(description, Description):
        raise ModelError(f"describe returned a {type(description).__name__}, not a Description or None")
    if any(kind not in CONES or size < 1 for kind, size in description.cones):
        raise ModelError(f"each cone of a description is a pair of a kind ({', '.join(CONES)}) and a positive size")
    rows = sum(size**2 if kind == "semidefinite" else size for kind, size in description.cones)
    shape, length = np.shape(description.matrix), np.shape(description.constant)
    if len(shape) != 2 or shape[0] != rows or shape[1] < n or length != (rows,):
        raise ModelError(
            f"its description has a matrix of shape {shape} and a constant of shape {length}, "
            f"but its cones have {rows} rows and it has {n} variables"
        )
    return description


def enclose(problem: Problem, cuts: Sequence[Cut]) -> tuple[list[Cut], list[Cut]] | None:
    """The rows at the cuts' points, and radii within which each holds a valid cut. None unless all have them."""
    if not all(cut.has_point and problem.families[cut.family].can.enclose for cut in cuts):
        return None
    found = {cut: pair for stack in problem.stacks for cut, pair in stack.enclose(cuts).items()}
    others = defaultdict(list)
    for cut in cuts:
        if cut not in found:
            others[cut.family].append(cut)
    for k, own in others.items():
        rows_at = problem.families[k].can.enclose
        if not rows_at or (answer := rows_at(np.array([cut.point for cut in own]))) is None:
            return None
        found.update(zip(own, zip(*(adopt(problem, {k: each}) for each in answer), strict=True), strict=True))
    return [found[cut][0] for cut in cuts], [found[cut][1] for cut in cuts]


def certify(problem: Problem, x: Array, seconds: float) -> tuple[bool, list[Cut]]:
    """Whether every family proves x feasible, and the violations that the attempts found."""
    deadline = time.perf_counter() + seconds
    proved, settled = True, {k for stack in problem.stacks if seconds > 0 for k in stack.proved(x)}
    found: list[Cut] = []
    for k, family in enumerate(problem.families):
        if k in settled:
            continue
        answer: object = False
        if seconds > 0 and family.can.certify:
            with _naming(family):
                answer = family.can.certify(
                    x[family.columns], max(deadline - time.perf_counter(), 0.0) * (1.0 if proved else _AFTER_FAILURE)
                )
        if isinstance(answer, bool | np.bool_):
            proved &= bool(answer)
        else:
            proved = False
            found += unpack(check_form(answer, family), k, family)
    return proved, found


@contextmanager
def _naming(family: Family) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise ModelError(f"constraint {family.name}: {error}") from None
    except Exception as error:
        error.add_note(f"This came from the oracle of constraint {family.name}.")
        raise
