"""Arithmetic on coefficients: numbers are computed at once, functions of the index are recorded."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from semiinf.oracles.tape import ARRAYS, Step, Tape

#: A float is a number. An int is the position of a recorded step.
Term: TypeAlias = float | int


class Recorder:
    def __init__(self) -> None:
        self._steps: list[Step] = []
        self._positions: dict[Step, int] = {}

    def coordinate(self, number: int) -> Term:
        return self._record(Step("index", value=number))

    def add(self, p: Term, q: Term) -> Term:
        if isinstance(p, float) and isinstance(q, float):
            return p + q
        return q if equals(p, 0) else p if equals(q, 0) else self.apply("+", p, q)

    def multiply(self, p: Term, q: Term) -> Term:
        if isinstance(p, float) and isinstance(q, float):
            return p * q
        if isinstance(q, float):
            p, q = q, p
        if isinstance(p, float) and p in (0, 1, -1):
            return 0.0 if p == 0 else q if p == 1 else self.apply("neg", q)
        return self.apply("**", p, 2.0) if isinstance(p, int) and p == q else self.apply("*", p, q)

    def apply(self, name: str, *terms: Term) -> Term:
        if all(isinstance(term, float) for term in terms):
            with np.errstate(all="ignore"):
                return float(ARRAYS[name](*map(np.float64, terms)))
        if name == "**" and (equals(terms[1], 0) or equals(terms[1], 1)):
            return terms[0] if terms[1] else 1.0
        return self._record(Step(name, tuple(map(self._position, terms))))

    def tape(self, outputs: Sequence[Term], coordinates: Mapping[int, int]) -> Tape:
        """The steps that the outputs need, with the index's coordinates renumbered."""
        ends = [self._position(term) for term in outputs]
        needed = set(ends)
        for k in range(max(ends), -1, -1):
            if k in needed:
                needed.update(self._steps[k].arguments)
        new = {old: k for k, old in enumerate(sorted(needed))}
        steps = [
            Step(
                s.name, tuple(new[k] for k in s.arguments), coordinates[int(s.value)] if s.name == "index" else s.value
            )
            for s in map(self._steps.__getitem__, new)
        ]
        return Tape(steps, [new[k] for k in ends])

    def _position(self, term: Term) -> int:
        return self._record(Step("constant", value=term)) if isinstance(term, float) else term

    def _record(self, step: Step) -> int:
        position = self._positions.setdefault(step, len(self._steps))
        if position == len(self._steps):
            self._steps.append(step)
        return position


def equals(term: Term, number: float) -> bool:
    return isinstance(term, float) and term == number
