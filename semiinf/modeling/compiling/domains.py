"""Any index set as a box with conditions, which is what the search and its proof work on.

An ellipsoid and a budget set are searched in their own coordinates z, with t = center + axes @ z,
so that a thin or flat one is no harder than a round one.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
import scipy.linalg

from semiinf.engine import Array, ModelError
from semiinf.modeling.compiling.recorder import Recorder, Term
from semiinf.oracles.sets.boxes import BoxRegion, BudgetRegion, FiniteRegion
from semiinf.oracles.sets.conic import ConicRegion, polytope
from semiinf.oracles.sets.ellipsoid import EllipsoidRegion
from semiinf.oracles.sets.region import Region

#: An ellipsoid, a polytope or a budget set is searched only up to this dimension.
_MOST_DIMENSIONS = 8
#: A polytope's box is widened by this share, so that the search meets the faces before the box.
_PADDING = 1e-7
#: The set is thin across a face if that face's largest slack is below this share of the box.
_THIN = 1e-9
#: Such a face is an equality if that slack is below this share of its terms, which is the accuracy of an LP.
_FLAT = 1e-12
#: Any face is an equality if its largest slack is below this share of its terms, as when the set is one point.
_ROUNDING = 4e-15


@dataclass
class Domain:
    """The coordinates z run over one of the boxes, subject to the conditions, and t = shift + matrix @ z."""

    boxes: list[Array]
    shift: Array
    matrix: Array
    conditions: Callable[[Recorder, Sequence[Term]], list[Term]] = field(default=lambda recorder, z: [])
    #: Whether that is exactly the user's set, so that a proof on it counts.
    exact: bool = True

    def index(self, recorder: Recorder, z: Sequence[Term]) -> list[Term]:
        return [_affine(recorder, shift, row, z) for shift, row in zip(self.shift, self.matrix, strict=True)]


def domain(region: Region, name: str) -> Domain:
    if isinstance(region, BoxRegion | FiniteRegion):
        ends = [(t, t) for t in region.points] if isinstance(region, FiniteRegion) else [(region.lower, region.upper)]
        d = len(ends[0][0])
        return Domain([np.column_stack(pair) for pair in ends], np.zeros(d), np.eye(d))
    if isinstance(region, EllipsoidRegion):
        _require_few(region.axes.shape[-1], name)
        return _unit_box(region.center, region.axes if region.axes.ndim == 2 else np.diag(region.axes), _ball)
    if isinstance(region, ConicRegion):
        _require_few(region.rows.dimension, name)
        return _polytope(region)
    assert isinstance(region, BudgetRegion)
    _require_few(len(region.center), name)
    axes = np.diag(region.deviation * bool(region.budget))
    signs = np.array(list(itertools.product((-1.0, 1.0), repeat=int(axes.any(axis=0).sum()))))
    faces = _faces(signs, np.full(len(signs), region.budget))

    def spent(recorder: Recorder, z: Sequence[Term]) -> list[Term]:
        return [_affine(recorder, region.budget, -np.ones(len(z)), [recorder.apply("abs", each) for each in z])]

    # Flat faces suit the proof, but their number doubles with each dimension.
    found = _unit_box(region.center, axes, faces if len(signs) <= 8 else spent)
    found.boxes[0] *= min(region.budget, 1.0)
    return found


def _unit_box(center: Array, axes: Array, conditions: Callable[[Recorder, Sequence[Term]], list[Term]]) -> Domain:
    if not (axes := axes[:, axes.any(axis=0)]).size:
        return Domain([np.zeros((1, 2))], center, np.zeros((len(center), 1)))
    return Domain([np.tile([-1.0, 1.0], (axes.shape[1], 1))], center, axes, conditions)


def _polytope(region: ConicRegion) -> Domain:
    A, b, d = region.rows.A.toarray(), region.rows.b, region.rows.dimension
    ends, enclosure = region.extent
    widths = np.diff(ends)[:, 0]
    max_slack = np.array([side - row @ region.minimiser(row) for row, side in zip(A, b, strict=True)])
    terms, thin = np.abs(A) @ np.abs(ends).max(axis=1), max_slack < _THIN * (np.abs(A) @ widths)
    flat = (max_slack <= np.where(thin, _FLAT, _ROUNDING) * terms) & A.any(axis=1)
    if not (flat | thin & A.any(axis=1)).any():
        box = enclosure + _PADDING * np.outer(widths, [-1, 1])
        for row, side in zip(A, b, strict=True):  # a face such as t ≥ 0 is kept exactly
            if np.count_nonzero(row) == 1 and abs(row[j := int(np.abs(row).argmax())]) == 1:
                box[j] = np.clip(box[j], *((-np.inf, side) if row[j] > 0 else (-side, np.inf)))
        return Domain([box], np.zeros(d), np.eye(d), _faces(A, b))
    scale, point = np.where(widths > 0, widths, 1.0), region.minimiser(np.ones(d))
    if flat.any():
        # Equalities, as for shares that add up to one, leave a smaller polytope in their own plane.
        normals = A[flat] * scale
        basis = scale[:, None] * scipy.linalg.null_space(normals / np.abs(normals).max(axis=1, keepdims=True))
    else:
        # A thin set is stretched until all faces have about the same largest slack.
        normals = A * scale / np.where(max_slack > 0, max_slack, 1.0)[:, None]
        basis = scale[:, None] * np.linalg.inv(np.linalg.qr(normals, mode="r"))
    if not basis.size:
        return _unit_box(point, np.zeros((d, 1)), _ball)
    inner = _polytope(polytope(A[~flat] @ basis, (b - A @ point)[~flat]))
    return Domain(inner.boxes, point + basis @ inner.shift, basis @ inner.matrix, inner.conditions, exact=False)


def _ball(recorder: Recorder, z: Sequence[Term]) -> list[Term]:
    return [
        recorder.add(1.0, recorder.multiply(-1.0, reduce(recorder.add, (recorder.multiply(each, each) for each in z))))
    ]


def _faces(A: Array, b: Array) -> Callable[[Recorder, Sequence[Term]], list[Term]]:
    return lambda recorder, z: [_affine(recorder, side, -row, z) for row, side in zip(A, b, strict=True)]


def _affine(recorder: Recorder, constant: float, row: Array, z: Sequence[Term]) -> Term:
    return reduce(
        recorder.add, (recorder.multiply(a, each) for a, each in zip(row.tolist(), z, strict=True)), float(constant)
    )


def _require_few(dimensions: int, name: str) -> None:
    if dimensions > _MOST_DIMENSIONS:
        raise ModelError(
            f"the index {name} has {dimensions} dimensions. Above {_MOST_DIMENSIONS}, on an Ellipsoid, a Polytope, a "
            "Budget or a set with an equality, the set must be convex and the violation affine or concave in the "
            "index. A variable that multiplies a curved term needs a bound that fixes its sign"
        )
