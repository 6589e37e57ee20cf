"""The ordinary rows, some cuts and some described families, as one cone program in the user's units."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from semiinf.engine.cones.described import Described
from semiinf.engine.cones.product import Cones
from semiinf.engine.contracts import Array
from semiinf.engine.cuts import Cut, compress
from semiinf.engine.problem import Problem
from semiinf.numerics import compressed
from semiinf.numerics.compressed import Compressed
from semiinf.numerics.rounding import UNIT_ROUNDOFF


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise cost @ x within the bounds, with G @ x + h in the cones.

    The rows are the cuts, then the ordinary rows, then the descriptions. The columns are the
    problem's, then the descriptions' extra ones.
    """

    cost: Array
    lower: Array
    upper: Array
    G: Any
    h: Array
    cones: Cones
    #: Bounds on the errors in G and h. They are rigorous in the rows marked ``certain``.
    G_error: Any
    h_error: Array
    certain: Array
    #: The positions of the ordinary rows here, their positions in the problem, and their signs.
    ordinary: tuple[slice, Array, Array]
    described: Described | None = None

    @cached_property
    def sizes(self) -> Any:
        return with_data(self.G, np.abs(self.G.data))

    def has_the_constraints_of(self, other: Program) -> bool:
        pairs = (self.lower, other.lower), (self.upper, other.upper), (self.h, other.h)
        alike = self.described is other.described and self.cones.runs == other.cones.runs
        return alike and all(np.array_equal(*pair) for pair in pairs) and not (self.G != other.G).nnz

    def row_weights(self, z: Array, count: int) -> Array:
        """One signed weight for each ordinary row, negative at an upper bound."""
        span, rows, signs = self.ordinary
        return np.bincount(rows, signs * z[span], minlength=count).astype(float)

    def duals(self, weights: Array, row_weights: Array, described: Array | tuple[()] = ()) -> Array:
        """The vector z with these weights on the cuts, the ordinary rows and the descriptions. Empty means zero."""
        span, rows, signs = self.ordinary
        z = np.zeros(len(self.h))
        z[: len(weights)], z[span.stop :] = weights, described
        z[span] = signs * row_weights[rows] if row_weights.size else 0.0
        z[self.cones.linear] = np.maximum(z[self.cones.linear], 0.0)
        return z


@dataclass(frozen=True)
class Solution:
    """What an interior-point solver proposes. If it failed, x and z may still lead to useful cuts."""

    solved: bool
    x: Array
    z: Array
    #: The dual objective.
    bound: float = -math.inf
    #: A point well inside the cones, if one was met on the way.
    centre: Array | None = None
    #: A direction in which the objective seems to improve without end.
    ray: Array | None = None
    #: What staying a margin inside the cones has cost the objective.
    margin_cost: float = 0.0
    #: The program that has passed the check of infeasibility, which is too dear to repeat.
    refuted: Program | None = None


def assemble(
    problem: Problem,
    cuts: Sequence[Cut],
    described: Described | None = None,
    radii: Sequence[Cut] | None = None,
) -> Program:
    """``radii`` are the cuts' rigorous errors. Without them, each entry is taken to be rounded once."""
    n = len(problem.cost)
    width = n if described is None else described.G.shape[1]
    A, b = compress(cuts)
    errors = compress(radii) if radii else (A._replace(values=UNIT_ROUNDOFF * abs(A.values)), UNIT_ROUNDOFF * abs(b))
    parts: list[tuple[Any, ...]] = [(A, -b, *errors, np.full(len(b), radii is not None))]
    runs = [("nonnegative", len(b))]

    rows, signs = np.zeros(0, dtype=int), np.zeros(0)
    if problem.rows is not None:
        lower, upper = np.asarray(problem.rows.lower), np.asarray(problem.rows.upper)
        equal = lower == upper
        groups = [np.flatnonzero(each) for each in (equal, ~equal & (lower > -np.inf), ~equal & (upper < np.inf))]
        rows, signs = np.concatenate(groups), np.repeat([1.0, 1.0, -1.0], [len(group) for group in groups])
        G, h = Compressed.of(problem.rows.matrix).chosen(rows, signs), np.where(signs > 0, -lower[rows], upper[rows])
        parts.append((G, h, Compressed(G.values[:0], G.columns[:0], 0 * G.counts), 0 * h, np.ones(len(h), dtype=bool)))
        runs += [("zero", len(groups[0])), ("nonnegative", len(rows) - len(groups[0]))]

    if described is not None:
        G_error, *others = described.errors
        parts.append((Compressed.of(described.G), described.h, Compressed.of(G_error), *others))
        runs += described.runs

    Gs, hs, G_errors, h_errors, certain = zip(*parts, strict=True)
    free = np.full(width - n, np.inf)
    return Program(
        np.append(problem.sign * problem.cost, np.zeros(width - n)),
        np.append(problem.lower, -free),
        np.append(problem.upper, free),
        compressed.matrix(Gs, width),
        np.concatenate(hs),
        Cones(runs),
        compressed.matrix(G_errors, width),
        np.concatenate(h_errors),
        np.concatenate(certain),
        (slice(len(b), len(b) + len(rows)), rows, signs),
        described,
    )


def with_data(matrix: Any, data: Array) -> Any:
    """A matrix in compressed rows with other values in the same places."""
    new = copy.copy(matrix)  # SciPy's constructor would check the places again, which takes ten times as long
    new.data, new.indices, new.indptr = data, matrix.indices.copy(), matrix.indptr.copy()
    return new
