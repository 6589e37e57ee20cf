"""Adaptive Gauss–Legendre quadrature on a box.

The box is cut into panels, each with a product rule. Along each axis, a panel's error is estimated by the Lobatto
rule of the same degree. That has nodes on the panel's faces, so a kink or a jump beside a face is seen too.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
from scipy.special import eval_legendre, roots_jacobi, roots_legendre

from semiinf.numerics.rounding import Array

#: The error that counts as rounding, as a share of the integral of a function's absolute value.
_ROUNDING = 2e-14
#: An error below this, which twice as many panels do not halve, is the noise in the function's values.
_NOISE = 1e-6
MOST_DIMENSIONS = 6
#: Panels are no longer split once they have this many nodes together.
_MOST_NODES = 20_000
#: Nor is a panel split whose width is below this share of its ends, as its nodes would merge.
_NARROWEST = 2.0**-43
#: Beside zero, where nodes never merge, this width ends the splitting at a pole.
_LEAST_WIDTH = 1e-70
#: Lobatto's outer nodes are moved inwards by this share, as a function need not be defined on a face.
_INWARDS = 2.0**-50

#: From a rule's nodes and weights, the integrals of some functions and of their absolute values.
Sums = Callable[[Array, Array], tuple[Array, Array]]


class Partition(NamedTuple):
    #: Boxes, each with a row (lower, upper) for each axis.
    panels: Sequence[Array]
    integrals: Array
    #: The integrals of the absolute values.
    sizes: Array
    #: The largest estimated error, as a share of the size.
    error: float


class _Panel(NamedTuple):
    box: Array
    integrals: Array
    sizes: Array
    #: A row for each axis.
    errors: Array


def adapt(sums: Sums, boxes: Sequence[Array]) -> Partition:
    """Halve the boxes with the largest errors, until only rounding is left or the nodes run out."""
    panels, d = [_measured(sums, box) for box in boxes], len(boxes[0])
    least, spent = np.inf, 0
    while True:
        sizes = np.sum([each.sizes for each in panels], axis=0)
        scale = np.where(sizes > 0, sizes, np.finfo(float).tiny)
        with np.errstate(over="ignore"):
            errors = np.array([(each.errors / scale).max(axis=1) for each in panels])
            error = float((sum(each.errors.sum(axis=0) for each in panels) / scale).max())
        errors *= is_divisible(np.array([each.box for each in panels]))
        worst, room = errors.max(axis=1), most_panels(d) - len(panels)
        if error < least / 2:
            least, spent = error, len(panels)
        noise = error < _NOISE and len(panels) > 2 * spent + 16
        if error <= _ROUNDING or noise or worst.sum() <= _ROUNDING / d or room <= 0:
            integrals = np.sum([each.integrals for each in panels], axis=0)
            return Partition([each.box for each in panels], integrals, sizes, error)
        for k in np.argsort(-worst)[: min(room, np.count_nonzero(worst >= worst.max() / 4))]:
            panels[k], other = (_measured(sums, half) for half in halves(panels[k].box, int(errors[k].argmax())))
            panels.append(other)


def rule(panels: Sequence[Array], finer: bool = False) -> tuple[Array, Array]:
    """The nodes, as rows, and the weights. The finer rule has an even order, so that no node is at a centre."""
    d = len(panels[0])
    n = _order(d) // 2 * 2 + 2 if finer else _order(d)
    nodes, weights = zip(*(_product(box, [_gauss(n)] * d) for box in panels), strict=True)
    return np.concatenate(nodes), np.concatenate(weights)


def most_panels(dimension: int) -> int:
    return _MOST_NODES // _order(dimension) ** dimension


def is_divisible(box: Array) -> Array:
    return np.diff(box)[..., 0] > np.maximum(_NARROWEST * np.abs(box).max(axis=-1), _LEAST_WIDTH)


def halves(box: Array, axis: int) -> tuple[Array, Array]:
    low, high = box.copy(), box.copy()
    low[axis, 1] = high[axis, 0] = box[axis].mean()
    return low, high


def _order(dimension: int) -> int:
    return (16, 12, 9, 6, 4, 3)[dimension - 1]


def _measured(sums: Sums, box: Array) -> _Panel:
    d, n = len(box), _order(len(box))
    integrals, sizes = sums(*rule([box]))
    others = (_product(box, [_lobatto(n + 1) if j == axis else _gauss(n) for j in range(d)]) for axis in range(d))
    return _Panel(box, integrals, sizes, np.array([np.abs(sums(*other)[0] - integrals) for other in others]))


def _product(box: Array, rules: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
    axes = [
        np.clip(low + (high - low) * (1 + x) / 2, np.nextafter(low, high), np.nextafter(high, low))
        for (low, high), (x, _) in zip(box, rules, strict=True)
    ]
    weights = reduce(np.multiply.outer, [w for _, w in rules]).ravel() * np.prod(np.diff(box) / 2)
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(box)), weights


@cache
def _gauss(n: int) -> tuple[Array, Array]:
    return roots_legendre(n)


@cache
def _lobatto(n: int) -> tuple[Array, Array]:
    x = np.r_[-1.0, roots_jacobi(n - 2, 1, 1)[0], 1.0]
    return np.clip(x, _INWARDS - 1, 1 - _INWARDS), 2 / (n * (n - 1) * eval_legendre(n - 1, x) ** 2)
