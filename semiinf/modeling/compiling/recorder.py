"""Arithmetic on coefficients: numbers are computed at once, functions of the index are recorded."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from semiinf.oracles.formulas.tape import ARRAYS, Step, Tape, pruned

#: A float is a number. An int k is a recorded step, and ~k is its negative.
Term: TypeAlias = float | int


class Recorder:
    def __init__(self) -> None:
        self._steps: list[Step] = []
        self._positions: dict[tuple[Any, ...], int] = {}
        #: For the terms that are known to be affine, pairs of a coordinate and its slope.
        self._slopes: dict[int, Iterable[tuple[int, float]]] = {}

    def coordinate(self, number: int) -> Term:
        self._slopes[term := self._record("index", (), number)] = ((number, 1.0),)
        return term

    def add(self, p: Term, q: Term) -> Term:
        if isinstance(p, float) and isinstance(q, float):
            return p + q
        return q if equals(p, 0) else p if equals(q, 0) else self._record("+", (self._position(p), self._position(q)))

    def multiply(self, p: Term, q: Term) -> Term:
        if isinstance(p, float) and isinstance(q, float):
            return p * q
        if isinstance(q, float):
            p, q = q, p
        if isinstance(p, float) and p in (0, 1, -1):
            return 0.0 if p == 0 else q if p == 1 else ~int(q)
        if isinstance(p, float):
            factor = self._record("constant", (), p)
            return ~self._record("*", (factor, ~int(q))) if q < 0 else self._record("*", (factor, int(q)))
        return self.apply("**", p, 2.0) if p == q else self.apply("*", p, q)

    def apply(self, name: str, *terms: Term) -> Term:
        if int not in map(type, terms):
            with np.errstate(all="ignore"):
                return float(ARRAYS[name](*map(np.float64, terms)))
        if name == "**" and (equals(terms[1], 0) or equals(terms[1], 1)):
            return terms[0] if terms[1] else 1.0
        return self._record(name, tuple(map(self._position, terms)))

    def call(self, function: Callable[..., Any], terms: Sequence[Term]) -> Term:
        if all(isinstance(term, float) for term in terms):
            return float(function(*terms))
        return self._record("call", tuple(map(self._position, terms)), function)

    def factored(self, term: Term) -> tuple[float, Term]:
        """The term as a number times another, without any new rounding. Both sides of a range get the same."""
        if isinstance(term, float):
            return term, 1.0
        sign, term = (-1.0, ~term) if term < 0 else (1.0, term)
        name, arguments, _ = self._steps[term]
        if name == "*" and (first := self._steps[arguments[0]]).name == "constant":
            return sign * first.value, arguments[1]
        return sign, term

    def affine(self, terms: Mapping[int, Term]) -> list[float] | None:
        """Triples of a coordinate or −1 for none, a term's key and its slope. None if a term is not affine."""
        entries, known = list[float](), self._slopes
        for key, term in terms.items():
            if isinstance(term, float):
                entries += -1, key, term
                continue
            sign, step = (1.0, term) if term >= 0 else (-1.0, ~term)
            if step not in known:
                if (slopes := self._expanded(step)) is None:
                    return None
                known[step] = slopes.items()
            for coordinate, slope in known[step]:
                entries += coordinate, key, sign * slope
        return entries

    def _expanded(self, term: int) -> dict[int, float] | None:
        steps, found = self._steps, dict[int, float]()
        # Weights flow back from the term, latest step first, so that each step is visited once.
        weights, waiting = {term: 1.0}, [-term]
        while waiting:
            (name, arguments, value), weight = steps[k := -heapq.heappop(waiting)], weights[k]
            constants = [steps[i].value if steps[i].name == "constant" else None for i in arguments]
            if name in ("index", "constant"):
                key, amount = (value, weight) if name == "index" else (-1, weight * value)
                found[key] = found.get(key, 0.0) + amount
            elif name == "*" and constants[0] is not None:
                arguments, weight = arguments[1:], weight * constants[0]
            elif name == "/" and constants[1]:
                arguments, weight = arguments[:1], weight / constants[1]
            elif name not in ("+", "neg"):
                return None
            for i in arguments:
                if i not in weights:
                    heapq.heappush(waiting, -i)
                weights[i] = weights.get(i, 0.0) + (-weight if name == "neg" else weight)
        return found

    def has(self, name: str) -> bool:
        return any(step.name == name for step in self._steps)

    def whole(self, outputs: Sequence[Term]) -> Tape:
        """All steps so far, with the coordinates in the order in which they were met."""
        return Tape(self._steps, [self._position(term) for term in outputs])

    def tape(self, outputs: Sequence[Term], coordinates: Sequence[int]) -> Tape:
        """The steps that the outputs need, with the index's coordinates renumbered."""
        tape = pruned(self._steps, [self._position(term) for term in outputs])
        steps = [Step("index", (), coordinates[step.value]) if step.name == "index" else step for step in tape.steps]
        return Tape(steps, tape.outputs)

    def replay(self, tape: Tape, coordinates: Sequence[Term]) -> list[Term]:
        """Record a tape again, with other terms for its coordinates. No constants are merged."""
        places: list[int] = []
        for name, arguments, value in tape.steps:
            step = name, tuple(places[k] for k in arguments), value
            places.append(self._position(coordinates[value]) if name == "index" else self._record(*step))
        return [places[k] for k in tape.outputs]

    def _position(self, term: Term) -> int:
        if isinstance(term, float):
            return self._record("constant", (), term)
        return term if term >= 0 else self._record("neg", (~term,))

    def _record(self, name: str, arguments: tuple[int, ...], value: Any = 0.0) -> int:
        if (position := self._positions.get(step := (name, arguments, value))) is None:
            position = self._positions[step] = len(self._steps)
            self._steps.append(tuple.__new__(Step, step))  # a third of the time of Step(*step)
        return position


def equals(term: Term | None, number: float) -> bool:
    return isinstance(term, float) and term == number
