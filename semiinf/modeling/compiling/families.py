"""Chooses the oracles for constraints that mention an index."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg

from semiinf import deadline
from semiinf.engine import Array, ModelError, Oracle
from semiinf.modeling.compiling import domains
from semiinf.modeling.compiling.recorder import Recorder, Term
from semiinf.modeling.compiling.splitter import CONSTANT, Form, Splitter, constant_of
from semiinf.oracles.affine import Affine
from semiinf.oracles.convex import Convex, MinusLowestEigenvalue
from semiinf.oracles.formulas.expression import Expression
from semiinf.oracles.formulas.finite import FiniteExpression
from semiinf.oracles.formulas.functions import Expansions, Formulas
from semiinf.oracles.formulas.tape import Tape
from semiinf.oracles.search.forms import Forms
from semiinf.oracles.search.table import Table
from semiinf.oracles.sets.boxes import BoxRegion, FiniteRegion
from semiinf.oracles.sets.product import ProductRegion
from semiinf.oracles.sets.region import Entries, Region

Embedding = Callable[[Array], Array] | None
#: Up to this dimension, a box may be replaced by its corners.
_MOST_FOR_CORNERS = 8


@dataclass(frozen=True)
class Requirement:
    """forms[0] ≥ f(forms) on these columns, or forms[0] ≥ 0."""

    forms: Sequence[Form]
    f: Convex | None
    columns: Sequence[int]


class Space:
    """The product of the sets of a constraint's indices."""

    def __init__(
        self, splitter: Splitter, indices: Sequence[Any], regions: Sequence[Region], expansions: Expansions
    ) -> None:
        self._expansions = expansions
        self._splitter, self._indices, self._regions = splitter, indices, regions
        self._conditions = [self._condition(index, each) for index in indices for each in index.conditions]
        self._dimensions = [index.dimension for index in indices]
        offsets = dict(zip(map(id, indices), itertools.accumulate([0, *self._dimensions]), strict=False))
        try:
            self._places = [offsets[id(index)] + index.position(each) for index, each in splitter.coordinates]
        except KeyError:
            stranger = next(index for index, _ in splitter.coordinates if id(index) not in offsets)
            raise ModelError(
                f"where mentions another index, {stranger.name}; put both coordinates in one Box"
            ) from None

    def oracles(self, requirements: Sequence[Requirement]) -> list[list[tuple[Oracle, Embedding]]]:
        """For each requirement, its oracles. Those that search share one table of functions."""
        exact = [self._affine(each) for each in requirements]
        others = iter(self._searching([each for each, oracle in zip(requirements, exact, strict=True) if not oracle]))
        return [[(oracle, None)] if oracle else next(others) for oracle in exact]

    def _condition(self, index: Any, expression: Any) -> Term:
        if (term := constant_of(self._splitter.split(expression))) is None:
            raise ModelError(f"index {index.name}: where holds a variable; an index set must not depend on variables")
        return term

    def _affine(self, requirement: Requirement) -> Oracle | None:
        regions = self._regions
        if self._conditions or requirement.f or all(isinstance(region, FiniteRegion) for region in regions):
            return None
        if not all(np.isfinite(region.abs_bound).all() for region in regions if isinstance(region, BoxRegion)):
            return None
        if (table := self._splitter.recorder.affine(requirement.forms[0])) is None:
            return None
        (coordinates, keys), values, n = table[:, :2].T.astype(int), table[:, 2].copy(), len(requirement.columns)
        if not np.isfinite(values).all():
            raise ModelError("a coefficient is NaN or infinite")
        columns = np.where(keys == CONSTANT, n, np.searchsorted(requirement.columns, keys))
        rows = np.array([*self._places, -1])[coordinates] + 1
        return Affine(Entries(rows, columns, values), n, ProductRegion(regions, self._dimensions))

    def _corners(self, requirements: Sequence[Requirement]) -> list[Region] | None:
        """A matrix that is affine in the index is semidefinite on a box if it is so at the corners."""
        boxes = [
            region for region in self._regions if isinstance(region, BoxRegion) and np.isfinite(region.abs_bound).all()
        ]
        if self._conditions or len(boxes) < len(self._regions) or sum(self._dimensions) > _MOST_FOR_CORNERS:
            return None
        if not all(isinstance(each.f, MinusLowestEigenvalue) for each in requirements):
            return None
        if any(self._splitter.recorder.affine(form) is None for each in requirements for form in each.forms):
            return None
        sides = (map(np.unique, zip(box.lower, box.upper, strict=True)) for box in boxes)
        return [FiniteRegion(np.array(list(itertools.product(*each)))) for each in sides]

    def _searching(self, requirements: Sequence[Requirement]) -> list[list[tuple[Oracle, Embedding]]]:
        if not requirements:
            return []
        recorder, functions = self._splitter.recorder, _Functions(self._splitter.recorder)
        every = [functions.forms(each) for each in requirements]
        tape = recorder.tape(functions.terms, self._places)
        regions = (corners := self._corners(requirements)) or self._regions
        parts = [domains.domain(region, index.name) for region, index in zip(regions, self._indices, strict=True)]
        boxes = []
        for choice in itertools.product(*(part.boxes for part in parts)):
            deadline.check()
            boxes.append(np.vstack(choice))
        if all(isinstance(region, FiniteRegion) for region in regions):
            points = np.array(boxes)[:, :, 0]
            return [[(FiniteExpression(Formulas(tape), forms, points, bool(corners)), None)] for forms in every]
        where, embed = recorder.tape(self._conditions, self._places), None
        if not all(isinstance(region, BoxRegion | FiniteRegion) for region in self._regions):
            tape, where = _in_own_coordinates(parts, tape, where)
            shift, matrix = (
                np.concatenate([part.shift for part in parts]),
                scipy.linalg.block_diag(*(part.matrix for part in parts)),
            )
            embed = partial(_embedded, shift, matrix)
        conditions, exact = where if where.outputs else None, all(part.exact for part in parts)
        tables = [
            Table(Formulas(tape, self._expansions), _flatten_unused(box, tape, where), conditions) for box in boxes
        ]
        return [[(Expression(table, forms, conditions, exact), embed) for table in tables] for forms in every]


class _Functions:
    """Numbers the functions of the index of which all coefficients are multiples."""

    def __init__(self, recorder: Recorder) -> None:
        self.terms: list[Term] = [1.0]
        self._recorder, self._numbers = recorder, dict[int, int]()

    def forms(self, requirement: Requirement) -> Forms:
        places = {key: j for j, key in enumerate([*requirement.columns, CONSTANT])}
        which = np.zeros((len(requirement.forms), len(places)), dtype=int)
        factor = np.zeros(which.shape)
        for p, form in enumerate(requirement.forms):
            for key, term in form.items():
                factor[p, places[key]], core = self._recorder.factored(term)
                if isinstance(core, int):
                    which[p, places[key]] = self._numbers.setdefault(core, len(self.terms))
                    self.terms += [core] * (self._numbers[core] == len(self.terms))
        if not np.isfinite(factor).all():
            raise ModelError("a coefficient is NaN or infinite")
        return Forms(which, factor, requirement.f)


def _in_own_coordinates(parts: Sequence[domains.Domain], tape: Tape, where: Tape) -> tuple[Tape, Tape]:
    recorder, index, conditions, count = Recorder(), [], [], 0
    for part in parts:
        z = [recorder.coordinate(count + k) for k in range(part.matrix.shape[1])]
        count += len(z)
        index += part.index(recorder, z)
        conditions += part.conditions(recorder, z)
    places = range(count)
    conditions += recorder.replay(where, index)
    return recorder.tape(recorder.replay(tape, index), places), recorder.tape(conditions, places)


def _embedded(shift: Array, matrix: Array, points: Array) -> Array:
    return shift + points @ matrix.T


def _flatten_unused(box: Array, *tapes: Tape) -> Array:
    """Pin the coordinates that the constraint does not mention, so that no time is spent on them."""
    used = {step.value for tape in tapes for step in tape.steps if step.name == "index"}
    for i in set(range(len(box))) - used:
        box[i] = np.clip(0.0, *box[i])
    return box
