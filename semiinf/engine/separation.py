"""Calls the oracles, and checks what they return before it reaches the master."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from semiinf.engine.contracts import Array, Cuts, ModelError
from semiinf.engine.problem import Family, Problem

#: A returned row that x satisfies by more than this, relatively, is a fault and not rounding.
_NOT_CUTTING = 1e-7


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

    def violation(self, x: Array) -> float:
        return float(self.b - self.a @ x[self.columns])

    def size(self, x: Array) -> float:
        """The size of the terms at x, which sets the size of rounding errors."""
        return float(abs(self.b) + np.abs(self.a) @ np.abs(x[self.columns]))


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
        if (slack > _NOT_CUTTING * (1 + np.abs(cuts.a) @ np.abs(x) + np.abs(cuts.b))).all():
            raise ModelError(
                f"constraint {family.name}: the oracle returned a cut that does not cut off x "
                f"(a @ x - b = {slack.min():.3g}). Rows mean a @ x >= b; when x is feasible, return Cuts()"
            )
    return cuts


def separate(problem: Problem, x: Array) -> list[Cut]:
    found: list[Cut] = []
    for k, family in enumerate(problem.families):
        own = x[family.columns]
        found += _unpack(separate_family(family, own), k, family, own)
    return found


def adopt(problem: Problem, offered: dict[int, Cuts]) -> list[Cut]:
    """Take in the cuts that a query rule offers."""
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


def certify(problem: Problem, x: Array, seconds: float) -> tuple[bool, list[Cut]]:
    """Whether every family proves x feasible, and the violations that the attempts found."""
    deadline = time.perf_counter() + seconds
    proved = True
    found: list[Cut] = []
    for k, family in enumerate(problem.families):
        answer: object = False
        if seconds > 0 and hasattr(family.oracle, "certify"):
            share = (deadline - time.perf_counter()) / (len(problem.families) - k)
            with _naming(family):
                answer = family.oracle.certify(x[family.columns], share)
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
