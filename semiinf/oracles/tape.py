"""Functions of the index as a list of operations, to be run on arrays, balls or power series."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from semiinf.engine.contracts import Array

#: An arithmetic gives a meaning to each operation's name.
Arithmetic = Mapping[str, Callable[..., Any]]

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


@dataclass(frozen=True)
class Step:
    """An operation on the results of earlier steps, or a ``constant``, or a coordinate of the ``index``."""

    name: str
    arguments: tuple[int, ...] = ()
    value: float = 0.0


@dataclass(frozen=True)
class Tape:
    """The constraint Σ xⱼ outputs[j](t) + outputs[-1](t) ≥ 0."""

    steps: Sequence[Step]
    outputs: Sequence[int]

    def bind(self, arithmetic: Arithmetic) -> Callable[[Sequence[Any]], list[Any]]:
        """A function from the index's coordinates to the outputs, in the given arithmetic."""
        start = [arithmetic["constant"](s.value) if s.name == "constant" else None for s in self.steps]
        inputs = [(k, int(s.value)) for k, s in enumerate(self.steps) if s.name == "index"]
        program = [(k, arithmetic[s.name], s.arguments) for k, s in enumerate(self.steps) if s.arguments]

        def evaluate(index: Sequence[Any]) -> list[Any]:
            values = start.copy()
            for k, coordinate in inputs:
                values[k] = index[coordinate]
            for k, operation, arguments in program:
                if len(arguments) == 2:
                    values[k] = operation(values[arguments[0]], values[arguments[1]])
                else:
                    values[k] = operation(*[values[i] for i in arguments])
            return [values[k] for k in self.outputs]

        return evaluate

    def rows(self, points: Array) -> tuple[Array, Array]:
        table = np.empty((len(self.outputs), len(points)))
        for row, values in zip(table, self._on_arrays(np.ascontiguousarray(points.T)), strict=True):
            row[:] = values
        return table[:-1].T, -table[-1]

    def affine_form(self) -> list[dict[int, float]] | None:
        """For each output, its constant (key 0) and slopes (keys 1 to d). None if one is not affine."""
        forms: list[dict[int, float]] = []
        for step in self.steps:
            operands = [forms[k] for k in step.arguments]
            if step.name in ("constant", "index"):
                forms.append({0: step.value} if step.name == "constant" else {int(step.value) + 1: 1.0})
            elif step.name == "+":
                p, q = operands
                forms.append(p | {key: p.get(key, 0.0) + value for key, value in q.items()})
            elif step.name == "neg":
                forms.append({key: -value for key, value in operands[0].items()})
            elif step.name in ("*", "/") and operands[1].keys() == {0} and operands[1][0]:
                forms.append({key: FIELD[step.name](v, operands[1][0]) for key, v in operands[0].items()})
            elif step.name == "*" and operands[0].keys() == {0}:
                forms.append({key: operands[0][0] * value for key, value in operands[1].items()})
            else:
                return None
        return [forms[k] for k in self.outputs]

    @cached_property
    def _on_arrays(self) -> Callable[[Any], list[Any]]:
        return self.bind(ARRAYS)
