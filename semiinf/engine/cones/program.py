"""The ordinary rows, some cuts and some described families, as one cone program in the user's units."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.engine.cones.described import Described
from semiinf.engine.cones.product import Cones
from semiinf.engine.contracts import Array
from semiinf.engine.cuts import Cut, stack
from semiinf.engine.problem import Problem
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
    A, b = stack(cuts, width)
    errors = stack(radii, width) if radii else (with_data(A, UNIT_ROUNDOFF * np.abs(A.data)), UNIT_ROUNDOFF * abs(b))
    parts = [(A, -b, *errors, np.full(len(b), radii is not None))]
    runs = [("nonnegative", len(b))]

    rows, signs = np.zeros(0, dtype=int), np.zeros(0)
    if problem.rows is not None:
        lower, upper = np.asarray(problem.rows.lower), np.asarray(problem.rows.upper)
        equal = lower == upper
        groups = [np.flatnonzero(each) for each in (equal, ~equal & (lower > -np.inf), ~equal & (upper < np.inf))]
        rows, signs = np.concatenate(groups), np.repeat([1.0, 1.0, -1.0], [len(group) for group in groups])
        chosen = scipy.sparse.csr_array(problem.rows.matrix, dtype=float)[rows]
        values = chosen.data * np.repeat(signs, np.diff(chosen.indptr))
        G = scipy.sparse.csr_array((values, chosen.indices, chosen.indptr), shape=(len(rows), width))
        h = np.where(signs > 0, -lower[rows], upper[rows])
        parts.append((G, h, scipy.sparse.csr_array(G.shape), 0 * h, np.ones(len(h), dtype=bool)))
        runs += [("zero", len(groups[0])), ("nonnegative", len(rows) - len(groups[0]))]

    if described is not None:
        parts.append((described.G, described.h, *described.errors))
        runs += described.runs

    Gs, hs, G_errors, h_errors, certain = zip(*parts, strict=True)
    free = np.full(width - n, np.inf)
    return Program(
        np.append(problem.sign * problem.cost, np.zeros(width - n)),
        np.append(problem.lower, -free),
        np.append(problem.upper, free),
        _stacked(Gs),
        np.concatenate(hs),
        Cones(runs),
        _stacked(G_errors),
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


def _stacked(matrices: Sequence[Any]) -> Any:
    """Matrices in compressed rows, one below the other. SciPy's ``vstack`` takes three times as long."""
    if len(filled := [each for each in matrices if each.shape[0]] or matrices[:1]) == 1:
        return filled[0]
    starts = np.cumsum(np.concatenate([[0], *(np.diff(each.indptr) for each in filled)]))
    data, indices = np.concatenate([each.data for each in filled]), np.concatenate([each.indices for each in filled])
    return scipy.sparse.csr_array((data, indices, starts), shape=(len(starts) - 1, filled[0].shape[1]))
