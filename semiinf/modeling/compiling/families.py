"""Chooses the oracles for constraints that mention an index.

The worst case comes from a formula if there is one, else from a convex program or a MIP, and else from a search.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg

from semiinf import deadline
from semiinf.engine import Array, ModelError, Oracle
from semiinf.modeling.compiling import conic_sets, domains
from semiinf.modeling.compiling.conic_sets import ConicModel, NotConvexError
from semiinf.modeling.compiling.index_sets import IndexSets, embedded
from semiinf.modeling.compiling.kinks import on_split_box
from semiinf.modeling.compiling.recorder import Recorder, Term
from semiinf.modeling.compiling.splitter import CONSTANT, Form, Splitter
from semiinf.oracles.affine import Affine
from semiinf.oracles.convex import Convex, MinusLowestEigenvalue
from semiinf.oracles.formulas.expression import Expression
from semiinf.oracles.formulas.finite import FiniteExpression
from semiinf.oracles.formulas.functions import Expansions, Formulas
from semiinf.oracles.formulas.tape import Tape
from semiinf.oracles.search.forms import Forms
from semiinf.oracles.search.table import Table
from semiinf.oracles.sets.boxes import BoxRegion, FiniteRegion
from semiinf.oracles.sets.conic import ConicRegion
from semiinf.oracles.sets.lattice import LatticeRegion
from semiinf.oracles.sets.product import ProductRegion
from semiinf.oracles.sets.region import Entries, Region
from semiinf.oracles.worst_case import WorstCase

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

    def __init__(self, splitter: Splitter, sets: IndexSets, expansions: Expansions) -> None:
        self._splitter, self._sets, self._expansions = splitter, sets, expansions
        self._places = sets.places(splitter)

    def oracles(self, requirements: Sequence[Requirement]) -> list[list[tuple[Oracle, Embedding]]]:
        """For each requirement, its oracles. Those that search share one table of functions."""
        exact = [self._exact(each) for each in requirements]
        others = iter(self._searching([each for each, found in zip(requirements, exact, strict=True) if not found]))
        return [[found] if found else next(others) for found in exact]

    def _exact(self, requirement: Requirement) -> tuple[Oracle, Embedding] | None:
        sets, n = self._sets, len(requirement.columns)
        if requirement.f or all(isinstance(region, FiniteRegion) for region in sets.regions):
            return None
        C = self._affine(requirement)
        if C is not None and sets.has_formula:
            return Affine(C, n, ProductRegion(sets.regions, sets.dimensions)), None
        if C is None and (found := self._split_at_kinks(requirement)):
            return found
        if self._suits_search(affine=C is not None):
            return None
        if C is not None and (program := sets.program(affine=True)) and program.places is not None:
            C = C._replace(row=np.append(0, program.places + 1)[C.row])
            return WorstCase(C, n, program.model.region(), program.others), program.embed
        if program := sets.program(affine=False):
            with suppress(NotConvexError):
                model = ConicModel(program.model)
                return WorstCase(self._lifted(requirement, model), n, model.region(), []), program.embed
        return None

    def _suits_search(self, affine: bool) -> bool:
        """On an interval, or for a curved slack on a rectangle, the search is as quick as a program and has a proof."""
        sets = self._sets
        if sets.is_short_list:
            return True
        if any(index.equalities for index in sets.indices) or any(isinstance(r, LatticeRegion) for r in sets.regions):
            return False
        if not affine and sets.is_unbounded:
            return False
        if affine and any(isinstance(region, ConicRegion) for region in sets.regions):
            return False
        return sets.freedom <= 1 + sets.has_formula

    def _affine(self, requirement: Requirement) -> Entries | None:
        """C, if the slack is (1, t)ᵀ C (x, 1)."""
        if (triples := self._splitter.recorder.affine(requirement.forms[0])) is None:
            return None
        C = _entries(triples, requirement.columns)
        return C._replace(row=np.array([-1, *self._places])[C.row] + 1)

    def _split_at_kinks(self, requirement: Requirement) -> tuple[Oracle, Embedding] | None:
        if self._sets.box is None or not self._splitter.recorder.has("abs"):
            return None
        with suppress(NotConvexError):
            coefficients = self._coefficients(requirement, {place: {place: 1.0} for place in self._places})
            if coefficients[1] and (found := on_split_box(*coefficients, *self._sets.box)):
                (entries, box), columns = found, requirement.columns
                return WorstCase(_entries(entries, columns), len(columns), box, []), box.embed
        return None

    def _lifted(self, requirement: Requirement, model: ConicModel) -> Entries:
        """C, with the model's coordinates for t."""
        (coefficients, signs), entries = self._coefficients(requirement, model.coordinates), list[float]()
        for key, coefficient in coefficients.items():
            for j, value in model.linear(coefficient, signs.get(key, 1.0)).items():
                entries += j, key, value
        return _entries(entries, requirement.columns)

    def _coefficients(
        self, requirement: Requirement, coordinates: Mapping[int, conic_sets.Linear]
    ) -> tuple[dict[int, conic_sets.Form], dict[int, float]]:
        """Each coefficient as a form in the index. If it is curved, its variable's bounds must give that a sign."""
        form, met = requirement.forms[0], {k: coordinates[place] for k, place in enumerate(self._places)}
        tape = self._splitter.recorder.whole(list(form.values()))
        coefficients = dict(zip(form, conic_sets.read(tape, met), strict=True))
        curved = (key for key, each in coefficients.items() if not conic_sets.is_linear(each))
        signs = {key: 1.0 if key == CONSTANT else self._splitter.sign(key) for key in curved}
        if not all(signs.values()):
            raise NotConvexError
        return coefficients, signs

    def _corners(self, requirements: Sequence[Requirement]) -> list[Region] | None:
        """A matrix that is affine in the index is semidefinite on a box if it is so at the corners."""
        sets = self._sets
        boxes = [region for region in sets.regions if isinstance(region, BoxRegion)]
        if not sets.has_formula or len(boxes) < len(sets.regions) or sum(sets.dimensions) > _MOST_FOR_CORNERS:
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
        corners = self._corners(requirements)
        regions, where = (corners, self._sets.where) if corners else self._sets.searchable
        parts = [domains.domain(region, index.name) for region, index in zip(regions, self._sets.indices, strict=True)]
        boxes = []
        for choice in itertools.product(*(part.boxes for part in parts)):
            deadline.check()
            boxes.append(np.vstack(choice))
        if all(isinstance(region, FiniteRegion) for region in regions):
            points = np.array(boxes)[:, :, 0]
            return [[(FiniteExpression(Formulas(tape), forms, points, bool(corners)), None)] for forms in every]
        embed = None
        if not all(isinstance(region, BoxRegion | FiniteRegion) for region in regions):
            tape, where = _in_own_coordinates(parts, tape, where)
            shift, matrix = (
                np.concatenate([part.shift for part in parts]),
                scipy.linalg.block_diag(*(part.matrix for part in parts)),
            )
            embed = partial(embedded, shift, matrix)
        conditions, exact = where if where.outputs else None, all(part.exact for part in parts)
        tables = [
            Table(Formulas(tape, self._expansions), _flatten_unused(box, tape, where), conditions, embed)
            for box in boxes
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


def _entries(triples: Sequence[float], columns: Sequence[int]) -> Entries:
    """From a flat list of a coordinate, a key and a value for each entry. The coordinate −1 marks a constant."""
    if not all(map(math.isfinite, triples[2::3])):
        raise ModelError("a coefficient is NaN or infinite")
    place: dict[float, int] = {key: j for j, key in enumerate([*columns, CONSTANT])}
    rows, places = np.array(triples[::3], dtype=int) + 1, np.array([place[key] for key in triples[1::3]], dtype=int)
    return Entries(rows, places, np.array(triples[2::3], dtype=float)).nonzero()


def _flatten_unused(box: Array, *tapes: Tape) -> Array:
    """Pin the coordinates that the constraint does not mention, so that no time is spent on them."""
    used = {step.value for tape in tapes for step in tape.steps if step.name == "index"}
    for i in set(range(len(box))) - used:
        box[i] = np.clip(0.0, *box[i])
    return box
