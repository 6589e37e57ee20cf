"""Branch and bound: a proof that a function is not negative on a box, or a place where it is."""

from __future__ import annotations

import heapq
import itertools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from semiinf import deadline
from semiinf.numerics.ball_precision import precision
from semiinf.oracles.formulas.enclosure import Box, Enclosure

#: Boxes are not split below this share of the index set, which matters only near the index zero.
_FINEST = 2.0**-70
#: A value within this factor of the error of its bound may be truly zero.
_ZERO_MARGIN = 1e3
#: A proof is given up early only if it seems to need this many times the time that is left.
_GIVE_UP_FACTOR = 2.0


@dataclass(frozen=True)
class ProofBudget:
    deadline: float
    #: Boxes that are examined even after that deadline.
    min_boxes: int
    #: The rounding error of the slack at a point. Splitting cannot decide the sign of a value that small.
    noise: Callable[[list[float]], float]
    #: Is told of a box, too small to split, on which the function may be undefined.
    singular: Callable[[Box], None]
    #: A low estimate of the boxes that the proof needs, so that a hopeless one ends early.
    expected: int = 0


def prove(function: Enclosure, whole: Box, budget: ProofBudget) -> bool | tuple[list[float], Box]:
    """Always splits the box with the lowest bound. A negative value comes back with the box around it."""
    proved, examined, worst = True, 0, 0.0
    began, highest = time.perf_counter(), 0.0
    counterexample: tuple[list[float], Box] | None = None
    with precision(function.terms, function.extra_bits):
        # Among equal bounds the newest box goes first, which leads straight to a singularity.
        heap: list[tuple[float, int, Box]] = [(function.lower_bound(whole), 0, whole)]
        while heap and heap[0][0] < 2 * worst:
            if examined > budget.min_boxes and _is_late(
                budget, began, max(_boxes_left(heap, highest), budget.expected - examined) / examined
            ):
                proved = False
                break
            deadline.check()
            lower_bound, _, box = heapq.heappop(heap)
            centre = [middle(*side) for side in box]
            for point in [*function.suspects, centre]:
                if (value := float(function.at(point))) < worst:
                    worst, counterexample = value, (point, box)
            highest = max(highest, value) if value < math.inf else highest
            if math.isnan(value):
                budget.singular([(t, t) for t in centre])
            if function.suspects and counterexample:
                break
            function.suspects.clear()
            parts = _split(box, whole, function.parts(box))
            if not parts and lower_bound == -math.inf:
                budget.singular(box)
            elif not parts and function.holds_across_a_jump(box):
                continue
            if not parts or (value < -_ZERO_MARGIN * lower_bound and max(value, -lower_bound) < budget.noise(centre)):
                proved = False
                continue
            for part in parts:
                examined += 1
                late = examined > budget.min_boxes and time.perf_counter() > budget.deadline
                if (bound := lower_bound if late else function.lower_bound(part)) < 0:
                    heapq.heappush(heap, (bound, -examined, part))
    return counterexample or proved


def _boxes_left(heap: list[tuple[float, int, Box]], highest: float) -> float:
    """A low estimate: a bound's error falls as the cube of the width, and must fall below the values."""
    lower_bound, _, box = heap[len(heap) // 2]
    dimension = sum(lower < upper for lower, upper in box)
    if dimension < 2 or not highest or lower_bound == -math.inf:
        return 0.0
    return len(heap) * (1 - lower_bound / highest) ** (dimension / 3)


def _is_late(budget: ProofBudget, began: float, share_left: float) -> bool:
    """Whether the time is up, or far too short for the work that is left."""
    now = time.perf_counter()
    return now + (now - began) * share_left / _GIVE_UP_FACTOR > budget.deadline


def _split(box: Box, whole: Box, count: int) -> list[Box]:
    shares = [
        (upper - lower) / (end - start) if lower < middle(lower, upper) < upper else 0.0
        for (lower, upper), (start, end) in zip(box, whole, strict=True)
    ]
    if max(shares) < _FINEST:
        return []
    i = shares.index(max(shares))
    lower, upper = box[i]
    inner = [middle(lower, upper)] if count == 2 else [lower + (upper - lower) * k / count for k in range(1, count)]
    ends = sorted({lower, upper, *(t for t in inner if lower < t < upper)})
    return [[*box[:i], side, *box[i + 1 :]] for side in itertools.pairwise(ends)]


def middle(lower: float, upper: float) -> float:
    # Zero is where singularities usually are, and halving alone would never land on it.
    return 0.0 if lower < 0 < upper else lower / 2 + upper / 2
