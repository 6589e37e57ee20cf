"""The ordinary rows, some cuts and some described families, as one cone program in the user's units."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.engine.cones.layout import Cones
from semiinf.engine.contracts import Array, Description, ModelError
from semiinf.engine.problem import Problem
from semiinf.engine.separation import Cut, stack
from semiinf.numerics.rounding import UNIT_ROUNDOFF, gamma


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
    #: The rows of each described family.
    spans: Mapping[int, slice]

    @cached_property
    def sizes(self) -> Any:
        return with_data(self.G, np.abs(self.G.data))

    def holding(self, columns: Array, values: Array) -> Program:
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return replace(self, lower=lower, upper=upper)

    def row_weights(self, z: Array, count: int) -> Array:
        """One signed weight for each ordinary row, negative at an upper bound."""
        span, rows, signs = self.ordinary
        return np.bincount(rows, signs * z[span], minlength=count).astype(float)

    def duals(self, weights: Array, row_weights: Array) -> Array:
        """The vector z with these weights on the cuts and the ordinary rows."""
        span, rows, signs = self.ordinary
        z = np.zeros(len(self.h))
        z[: span.start], z[span] = weights, signs * row_weights[rows]
        return self.cones.raised(z)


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


def assemble(
    problem: Problem,
    cuts: Sequence[Cut],
    descriptions: Mapping[int, Description] | None = None,
    radii: Sequence[Cut] | None = None,
) -> Program:
    """``radii`` are the cuts' rigorous errors. Without them, each entry is taken to be rounded once."""
    descriptions, n = descriptions or {}, len(problem.cost)
    extra = [np.shape(each.matrix)[1] - len(problem.families[k].columns) for k, each in descriptions.items()]
    width = n + sum(extra)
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

    spans, start = {}, len(b) + len(rows)
    for k, each in descriptions.items():
        spans[k] = slice(start, start := start + len(np.asarray(each.constant)))
        runs += each.cones
    if descriptions:
        parts.append(_described(problem, descriptions, extra))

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
        spans,
    )


def with_data(matrix: Any, data: Array) -> Any:
    """A matrix in compressed rows with other values in the same places."""
    return scipy.sparse.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)


def row_maxima(matrix: Any, values: Array) -> Array:
    """The largest of the values that stand in each row's places."""
    filled = np.flatnonzero(np.diff(matrix.indptr))
    largest = np.zeros(matrix.shape[0])
    if len(filled):
        largest[filled] = np.maximum.reduceat(values, matrix.indptr[filled])
    return largest


def _described(problem: Problem, descriptions: Mapping[int, Description], extra: list[int]) -> tuple[Any, ...]:
    rows, columns, values, constants, roundings = [], [], [], [], []
    height, width = 0, len(problem.cost)
    for (k, each), count in zip(descriptions.items(), extra, strict=True):
        matrix = (
            each.matrix.tocoo()
            if scipy.sparse.issparse(each.matrix)
            else scipy.sparse.coo_array(np.asarray(each.matrix))
        )
        constants.append(np.asarray(each.constant, dtype=float))
        if not (np.isfinite(matrix.data).all() and np.isfinite(constants[-1]).all()):
            raise ModelError(f"constraint {problem.families[k].name}: its description holds NaN or infinity")
        rows.append(matrix.row + height)
        columns.append(np.append(problem.families[k].columns, np.arange(width, width + count))[matrix.col])
        values.append(matrix.data)
        roundings.append(np.full(matrix.shape[0], np.nan if each.rounding is None else each.rounding))
        height, width = height + matrix.shape[0], width + count
    places, data = (np.concatenate(rows), np.concatenate(columns)), np.concatenate(values).astype(float)
    G, h = scipy.sparse.csr_array((data, places), shape=(height, width)), np.concatenate(constants)
    rounding = np.concatenate(roundings)
    certain, rounding = ~np.isnan(rounding), np.nan_to_num(rounding, nan=UNIT_ROUNDOFF)
    # Repeated entries are added up, which rounds again.
    summing = 0.0
    if G.nnz < len(data):
        summing = gamma(scipy.sparse.csr_array((np.ones(len(data)), places), shape=G.shape).data.max())
    error = scipy.sparse.csr_array(((rounding[places[0]] + summing) * np.abs(data), places), shape=G.shape)
    return G, h, error, rounding * np.abs(h), certain


def _stacked(matrices: Sequence[Any]) -> Any:
    return matrices[0] if len(matrices) == 1 else scipy.sparse.csr_array(scipy.sparse.vstack(matrices, format="csr"))
