"""Chooses the oracle for a constraint that mentions an index, or for a matrix inequality."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.engine import Array, ModelError, Oracle
from semiinf.modeling.linear import CONSTANT, Form, Splitter
from semiinf.oracles.affine import Affine
from semiinf.oracles.eigen import Semidefinite
from semiinf.oracles.expression import BoxExpression, FiniteExpression
from semiinf.oracles.sets import BoxRegion, FiniteRegion, ProductRegion, Region
from semiinf.oracles.tape import Tape

#: Entries that mirror each other may differ by this much, relatively: rounding in building them.
_SYMMETRY = 1e-12


def indexed_oracles(form: Form, columns: Sequence[int], splitter: Splitter, indices: Sequence[Any]) -> list[Oracle]:
    """The oracles for form ≥ 0 on the product of the indices' sets."""
    dimensions = [index.dimension for index in indices]
    offsets = dict(zip(map(id, indices), itertools.accumulate([0, *dimensions]), strict=False))
    places = {
        k: offsets[id(coordinate.parent_component())] + (coordinate.index() or 0)
        for k, coordinate in enumerate(splitter.coordinates)
    }
    tape = splitter.recorder.tape([form.get(j, 0.0) for j in (*columns, CONSTANT)], places)
    regions = [_region(index) for index in indices]

    if all(isinstance(region, FiniteRegion) for region in regions):
        return [FiniteExpression(tape, np.array([box[:, 0] for box in _boxes(regions)]))]
    bounded = all(np.isfinite(region.reach).all() for region in regions if isinstance(region, BoxRegion))
    if bounded and (slopes := tape.affine_form()) is not None:
        return [Affine(_matrix(slopes, sum(dimensions) + 1), ProductRegion(regions, dimensions))]
    for index, region in zip(indices, regions, strict=True):
        if not isinstance(region, BoxRegion | FiniteRegion):
            raise ModelError(
                f"the index {index.name} is in a set of the kind {type(index).__name__}, so the constraint "
                "must be affine in its indices, and these bounded. Other expressions need an Interval or a Box"
            )
    return [BoxExpression(tape, _flatten_unused(box, tape)) for box in _boxes(regions)]


def semidefinite_oracle(forms: Sequence[Sequence[Form]], columns: Sequence[int]) -> Oracle:
    n, place = len(forms), {j: k for k, j in enumerate((*columns, CONSTANT))}
    entries = [{place[j]: term for j, term in form.items()} for row in forms for form in row]
    F = _matrix(entries, len(place)).T.tocsr()
    mirror = F[np.arange(n * n).reshape(n, n).T.ravel()]
    excess = (abs(F - mirror) - _SYMMETRY * abs(F).max() * abs(F - mirror).sign()).tocoo()
    for flat in excess.row[excess.data > 0]:
        i, j = divmod(int(flat), n)
        raise ModelError(f"the matrix is not symmetric: entries [{i}][{j}] and [{j}][{i}] differ")
    F = (F + mirror) / 2
    return Semidefinite(F[:, [-1]].toarray().reshape(n, n), F[:, :-1])


def _region(index: Any) -> Region:
    try:
        return index.region()
    except (ValueError, TypeError) as error:
        raise ModelError(f"index {index.name}: {error}") from None


def _boxes(regions: Sequence[Any]) -> list[Array]:
    """The product of boxes and finite sets, as one box for each choice of the finite points."""
    choices = [
        [np.column_stack([t, t]) for t in region.points]
        if isinstance(region, FiniteRegion)
        else [np.column_stack([region.lower, region.upper])]
        for region in regions
    ]
    return [np.vstack(choice) for choice in itertools.product(*choices)]


def _flatten_unused(box: Array, tape: Tape) -> Array:
    """Pin the coordinates that the constraint does not mention, so that no time is spent on them."""
    used = {int(step.value) for step in tape.steps if step.name == "index"}
    for i in set(range(len(box))) - used:
        box[i] = np.clip(0.0, *box[i])
    return box


def _matrix(columns: Sequence[dict[int, float]], height: int) -> Any:
    starts = np.cumsum([0] + [len(column) for column in columns])
    rows = np.array([i for column in columns for i in column], dtype=int)
    values = np.array([value for column in columns for value in column.values()], dtype=float)
    if not np.isfinite(values).all():
        raise ModelError("a coefficient is NaN or infinite")
    return scipy.sparse.csc_array((values, rows, starts), shape=(height, len(columns)))
