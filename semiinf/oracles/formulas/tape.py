"""Functions of the index as a list of operations, to be run on arrays, balls or power series."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from semiinf.engine.contracts import Array
from semiinf.numerics.rounding import UNIT_ROUNDOFF
from semiinf.oracles.convex import Arithmetic

FUNCTIONS = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "log10", "sqrt", "abs", "floor", "ceil")
INVERSES = ("asin", "acos", "atan", "asinh", "acosh", "atanh")
FIELD: Arithmetic = {"+": operator.add, "*": operator.mul, "/": operator.truediv, "neg": operator.neg}
ARRAYS: Arithmetic = {
    **FIELD,
    **{name: getattr(np, name) for name in FUNCTIONS},
    **{name: getattr(np, "arc" + name[1:]) for name in INVERSES},
    "**": operator.pow,
    "<": lambda p, q: (p < q) * 1.0,
    "<=": lambda p, q: (p <= q) * 1.0,
    "==": lambda p, q: (p == q) * 1.0,
    "if": np.where,
    "min": np.minimum,
    "max": np.maximum,
    "constant": np.float64,
}
_EXACT = {"<", "<=", "==", "if", "floor", "ceil", "neg", "abs", "min", "max"}
#: Runs with random perturbations, in pairs of opposite sign, from which rounding errors are estimated.
_PERTURBED_RUNS = 4
#: Each step takes its perturbations from one of this many random patterns.
_PATTERNS = 16
#: Steps of one operation and depth are run as a batch if that takes this many times fewer NumPy calls.
_BATCH_GAIN = 8
#: Batches keep every intermediate result, so they pay only up to this many numbers, which fit in the CPU's cache.
_CACHE_ENTRIES = 100_000


class Step(NamedTuple):
    """An operation on the results of earlier steps, or a ``constant``, or a coordinate of the ``index``.

    A ``call`` has the user's function of arrays as its value.
    """

    name: str
    arguments: tuple[int, ...] = ()
    value: Any = 0.0


@dataclass(frozen=True, eq=False)
class Tape:
    steps: Sequence[Step]
    outputs: Sequence[int]

    @cached_property
    def opaque(self) -> bool:
        """Whether it calls a function that is known only on arrays."""
        return any(step.name == "call" for step in self.steps)

    def bind(self, arithmetic: Arithmetic) -> Callable[[Sequence[Any]], list[Any]]:
        """A function from the index's coordinates to the outputs, in the given arithmetic."""
        start = [arithmetic["constant"](s.value) if s.name == "constant" else None for s in self.steps]
        inputs = [(k, s.value) for k, s in enumerate(self.steps) if s.name == "index"]
        # Each array is let go after its last use, so that those in use stay in the cache.
        ending = self._last_uses() if arithmetic is ARRAYS else {}
        program = [
            (k, s.value if s.name == "call" else arithmetic[s.name], s.arguments, ending.get(k, ()))
            for k, s in enumerate(self.steps)
            if s.arguments
        ]

        def evaluate(index: Sequence[Any]) -> list[Any]:
            values = start.copy()
            for k, coordinate in inputs:
                values[k] = index[coordinate]
            for k, operation, arguments, done in program:
                if len(arguments) == 2:
                    values[k] = operation(values[arguments[0]], values[arguments[1]])
                elif len(arguments) == 1:
                    values[k] = operation(values[arguments[0]])
                else:
                    values[k] = operation(*[values[i] for i in arguments])
                for i in done:
                    values[i] = None
            return [values[k] for k in self.outputs]

        return evaluate

    def __call__(self, points: Array) -> Array:
        if not self._batches or len(points) * len(self.steps) > _CACHE_ENTRIES:
            return _table(self._on_arrays(np.ascontiguousarray(points.T)), len(points))
        values = np.empty((len(self.steps), len(points)))
        for name, results, given in self._batches:
            if name in ("constant", "index"):
                values[results] = given[:, None] if name == "constant" else points.T[given]
            else:
                values[results] = ARRAYS[name](*values[given])
        return values.take(self.outputs, axis=0).T

    def errors(self, points: Array) -> Array:
        """Estimates of the rounding in the outputs, from runs in which every result is perturbed a little.

        A bound would add up the errors' sizes, and so grow exponentially along a three-term recurrence.
        """
        count, index = len(points), np.tile(points.T, 1 + _PERTURBED_RUNS)
        patterns, picks = _perturbations(len(self.steps))
        perturbations = patterns.repeat(count, axis=1)
        values: list[Any] = []
        for (name, arguments, value), pick in zip(self.steps, picks, strict=True):
            if name == "index":
                values.append(index[value])
            elif name == "constant":
                values.append(np.float64(value))
            else:
                result = (value if name == "call" else ARRAYS[name])(*[values[i] for i in arguments])
                # A constant in a sum is itself rounded, as π is in π − t.
                for term in [self.steps[i] for i in arguments] if name == "+" else ():
                    if term.name == "constant" and is_rounded(term.value):
                        result = result + term.value * (perturbations[pick] - 1)
                values.append(result if name in _EXACT else result * perturbations[pick])
        runs = _table([values[k] for k in self.outputs], len(index[0])).reshape(1 + _PERTURBED_RUNS, count, -1)
        # A jump or the end of a domain shows on one side only, and is no rounding error.
        changes = np.nan_to_num(np.abs(runs[1:] - runs[0]))
        return np.minimum(changes.max(axis=0), 8 * np.maximum(changes[:2].min(axis=0), changes[2:].min(axis=0)))

    def part(self, outputs: Sequence[int]) -> Tape:
        """The tape of some of the outputs, by their positions."""
        return pruned(self.steps, [self.outputs[k] for k in outputs])

    @cached_property
    def degrees(self) -> list[float]:
        """Of each output as a polynomial in the index, or infinity."""
        degrees: list[float] = []
        for name, arguments, _ in self.steps:
            own = [degrees[i] for i in arguments]
            degree = {"constant": 0.0, "index": 1.0}.get(name, math.inf)
            if name in ("+", "neg", "*"):
                degree = sum(own) if name == "*" else max(own)
            elif name in ("/", "**") and (second := self.steps[arguments[1]]).name == "constant" and second.value:
                if name == "/" or (second.value > 0 and second.value % 1 == 0):
                    degree = own[0] * (1 if name == "/" else second.value)
            elif name == "cos" and (chebyshev := self._chebyshev(arguments[0])) is not None:
                degree = chebyshev[0] * degrees[chebyshev[1]]
            degrees.append(degree)
        return [degrees[k] for k in self.outputs]

    def _last_uses(self) -> dict[int, list[int]]:
        """For each step, the intermediate results that no later one needs."""
        last = {i: k for k, step in enumerate(self.steps) for i in step.arguments} | dict.fromkeys(self.outputs, -1)
        ending: dict[int, list[int]] = {}
        for i, k in last.items():
            ending.setdefault(k, []).append(i)
        return ending

    def _chebyshev(self, angle: int) -> tuple[float, int] | None:
        """k and the step of u, if the angle is k·acos(u) with a whole k, so that its cosine is Tₖ(u)."""
        k, step = 1.0, self.steps[angle]
        if step.name == "*" and (first := self.steps[step.arguments[0]]).name == "constant":
            k, step = abs(first.value), self.steps[step.arguments[1]]
        return (k, step.arguments[0]) if step.name == "acos" and k % 1 == 0 else None

    @cached_property
    def _batches(self) -> list[tuple[str, Array, Array]]:
        """The steps by their depth and operation: its name, their positions, and their arguments or values."""
        depths, groups = list[int](), dict[tuple[int, str], list[int]]()
        for k, (name, arguments, _) in enumerate(self.steps):
            depths.append(1 + max([depths[i] for i in arguments], default=0))
            groups.setdefault((depths[k], name), []).append(k)
        # NumPy's power is slower, and rounds differently, if the exponent is an array.
        if _BATCH_GAIN * len(groups) > len(self.steps) or any(name in ("call", "**") for _, name in groups):
            return []
        return [
            (name, np.array(own), np.array([self.steps[k].arguments or self.steps[k].value for k in own]).T)
            for (_, name), own in sorted(groups.items())
        ]

    @cached_property
    def _on_arrays(self) -> Callable[[Any], list[Any]]:
        return self.bind(ARRAYS)


def pruned(steps: Sequence[Step], outputs: Sequence[int]) -> Tape:
    """The tape of just the steps that the outputs need."""
    needed = set(outputs)
    for k in range(max(outputs, default=-1), -1, -1):
        if k in needed:
            needed.update(steps[k].arguments)
    new = {old: k for k, old in enumerate(sorted(needed))}
    kept = [Step(s.name, tuple([new[k] for k in s.arguments]), s.value) for s in map(steps.__getitem__, new)]
    return Tape(kept, [new[k] for k in outputs])


def is_rounded(constant: float) -> bool:
    """Whether a constant probably stands for a number that doubles do not hold."""
    return constant * 2**20 % 1 != 0


@lru_cache
def _perturbations(steps: int) -> tuple[Array, list[int]]:
    """Patterns of factors, with a column for each run, and the pattern of each step. The first run is exact."""
    rng = np.random.default_rng(0)
    shares = rng.choice([-6, -4, -2, 2, 4, 6], (_PATTERNS, 1 + _PERTURBED_RUNS)) * UNIT_ROUNDOFF
    shares[:, 0], shares[:, 2::2] = 0.0, -shares[:, 1::2]
    return 1 + shares, rng.integers(_PATTERNS, size=steps).tolist()


def _table(columns: Sequence[Any], count: int) -> Array:
    table = np.empty((len(columns), count))
    for k, column in enumerate(columns):
        table[k] = column
    return table.T
