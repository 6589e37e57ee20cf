"""Calls the oracles, and checks what they return before it reaches the master."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.engine import tolerances
from semiinf.engine.contracts import CONES, Array, Cuts, Description, ModelError
from semiinf.engine.problem import Family, Problem
from semiinf.engine.result import Duals

#: Once one family cannot be proved, the others get this share of the time, to look for violations.
_AFTER_FAILURE = 0.1


@dataclass(frozen=True, eq=False)
class Cut:
    """One row ``a @ x[columns] >= b``, exactly as its oracle gave it."""

    family: int
    columns: Array
    a: Array
    b: float
    point: Any
    #: The oracle's input that gave the cut. None for a seed.
    query: Array | None

    @property
    def key(self) -> int:
        """Equal for equal rows of one family."""
        return hash((self.family, self.a.tobytes(), self.b.hex(), self.columns.tobytes()))

    @property
    def has_point(self) -> bool:
        """A cut that came without a point has its own row for one."""
        return self.point is not None and not np.shares_memory(self.point, self.a)

    def violation(self, x: Array) -> float:
        return float(self.b - self.a @ x[self.columns])

    def size(self, x: Array) -> float:
        """The size of the terms at x, which sets the size of rounding errors."""
        return float(abs(self.b) + np.abs(self.a) @ np.abs(x[self.columns]))


def stack(cuts: Sequence[Cut], width: int) -> tuple[Any, Array]:
    """The cuts as a sparse matrix and its right side."""
    starts = np.cumsum([0] + [len(cut.a) for cut in cuts])
    values = np.concatenate([np.zeros(0), *(cut.a for cut in cuts)])
    columns = np.concatenate([np.zeros(0, dtype=int), *(cut.columns for cut in cuts)])
    matrix = scipy.sparse.csr_array((values, columns, starts), shape=(len(cuts), width))
    return matrix, np.array([cut.b for cut in cuts])


def check_form(cuts: object, family: Family) -> Cuts:
    """Return the cuts if they are finite and of the right shape for the family."""
    n = len(family.columns)
    if not isinstance(cuts, Cuts):
        fault = f"a {type(cuts).__name__}, not Cuts(a, b); for a feasible point, return Cuts()"
    elif cuts.a.ndim != 2 or (len(cuts) and cuts.a.shape[1] != n):
        fault = f"a of shape {cuts.a.shape}; it needs the shape (rows, {n}), a column for each variable"
    elif cuts.b.shape != (len(cuts),):
        fault = f"b of shape {cuts.b.shape} for {len(cuts)} rows of a; it needs the shape ({len(cuts)},)"
    elif len(cuts) and cuts.points is not None and cuts.points.shape[:1] != (len(cuts),):
        fault = f"points of shape {cuts.points.shape} for {len(cuts)} rows; it needs a point for each row"
    elif len(cuts) and not (np.isfinite(cuts.a).all() and np.isfinite(cuts.b).all()):
        fault = "a cut that holds NaN or infinity"
    else:
        return cuts
    raise ModelError(f"constraint {family.name}: the oracle returned {fault}")


def separate_family(family: Family, x: Array) -> Cuts:
    """Ask one oracle about the values x of its own variables."""
    with _naming(family):
        answer = family.oracle.separate(x.copy())
    cuts = check_form(answer, family)
    if len(cuts):
        slack = cuts.a @ x - cuts.b
        if (slack > tolerances.NOT_CUTTING * (1 + np.abs(cuts.a) @ np.abs(x) + np.abs(cuts.b))).all():
            raise ModelError(
                f"constraint {family.name}: the oracle returned a cut that does not cut off x "
                f"(a @ x - b = {slack.min():.3g}). Rows mean a @ x >= b; when x is feasible, return Cuts()"
            )
    return cuts


def separate(problem: Problem, x: Array, only: Sequence[int] | None = None) -> list[Cut]:
    found: list[Cut] = []
    for k in range(len(problem.families)) if only is None else only:
        family = problem.families[k]
        own = x[family.columns]
        found += _unpack(separate_family(family, own), k, family, own)
    return found


def adopt(problem: Problem, offered: dict[int, Cuts]) -> list[Cut]:
    """Take in cuts that came by another way than ``separate``, by the position of their family."""
    found: list[Cut] = []
    for k, cuts in offered.items():
        found += _unpack(check_form(cuts, problem.families[k]), k, problem.families[k])
    return found


def seed(problem: Problem) -> list[Cut]:
    """The cuts to start from, made afresh from the points of any earlier solve."""
    found: list[Cut] = []
    for k, family in enumerate(problem.families):
        if hasattr(family.oracle, "seed"):
            with _naming(family):
                answer = family.oracle.seed(family.memory.points)
            found += _unpack(check_form(answer, family), k, family)
        else:
            for x in family.memory.queries:
                if len(x) == len(family.columns):
                    found += _unpack(separate_family(family, x), k, family, x)
    return found


def surround(problem: Problem, duals: Callable[[int], Duals]) -> list[Cut]:
    """Cuts near where each family binds, from the oracles that can tell that from their duals."""
    found = {}
    for k, family in enumerate(problem.families):
        if hasattr(family.oracle, "surround") and len((own := duals(k)).weights) > 1:
            with _naming(family):
                found[k] = family.oracle.surround(own.points, own.weights)
    return adopt(problem, found)


def describe(problem: Problem) -> dict[int, Description]:
    """The descriptions that the oracles give now, by the position of their family."""
    found = {}
    for k, family in enumerate(problem.families):
        if hasattr(family.oracle, "describe"):
            with _naming(family):
                if (description := family.oracle.describe()) is not None:
                    found[k] = _well_formed(description, len(family.columns))
    return found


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


def certify(problem: Problem, x: Array, seconds: float) -> tuple[bool, list[Cut]]:
    """Whether every family proves x feasible, and the violations that the attempts found."""
    deadline = time.perf_counter() + seconds
    proved = True
    found: list[Cut] = []
    for k, family in enumerate(problem.families):
        answer: object = False
        if seconds > 0 and hasattr(family.oracle, "certify"):
            with _naming(family):
                answer = family.oracle.certify(
                    x[family.columns], max(deadline - time.perf_counter(), 0.0) * (1.0 if proved else _AFTER_FAILURE)
                )
        if isinstance(answer, bool | np.bool_):
            proved &= bool(answer)
        else:
            proved = False
            found += _unpack(check_form(answer, family), k, family)
    return proved, found


def _unpack(cuts: Cuts, k: int, family: Family, query: Array | None = None) -> list[Cut]:
    # Copies, because an oracle may reuse its buffers. A row with no point stands for itself.
    a = cuts.a.copy()
    points = a if cuts.points is None else cuts.points.copy()
    return [Cut(k, family.columns, a[i], float(cuts.b[i]), points[i], query) for i in range(len(a))]


@contextmanager
def _naming(family: Family) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise ModelError(f"constraint {family.name}: {error}") from None
    except Exception as error:
        error.add_note(f"This came from the oracle of constraint {family.name}.")
        raise
