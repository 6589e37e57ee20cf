"""Turns one constraint or objective into rows and families."""

from __future__ import annotations

import math
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.engine import ModelError
from semiinf.modeling.compiling import curvature, integrals, matrices
from semiinf.modeling.compiling.builder import Builder, Source, finite, matrix_of
from semiinf.modeling.compiling.epigraph_form import EpigraphForm
from semiinf.modeling.compiling.exact import exact_entries
from semiinf.modeling.compiling.families import Requirement, Space
from semiinf.modeling.compiling.index_sets import IndexSets, Sets
from semiinf.modeling.compiling.indexed_convex import IndexedConvexTerms
from semiinf.modeling.compiling.splitter import CONSTANT, Form, Splitter, shown, three_parts
from semiinf.modeling.declaring.constraints import MatrixInequality, OracleConstraint
from semiinf.modeling.declaring.terms import operation_of
from semiinf.oracles.convex import MinusLowestEigenvalue
from semiinf.oracles.semidefinite import Semidefinite


class Statement:
    def __init__(self, component: Any, builder: Builder, sets: Sets) -> None:
        self._component, self._builder, self._sets = component, builder, sets
        self._splitter = Splitter(builder.columns, partial(_integral, component, builder, sets))

    def objective(self) -> Form:
        """The cost. An index in the objective means its worst case, which a new variable bounds."""
        splitter, source = self._splitter, Source(self._component)
        sign = -1.0 if self._component.is_minimizing() else 1.0
        form = splitter.split(self._component.expr)
        if not splitter.coordinates:
            return finite(
                splitter.times(
                    sign, EpigraphForm(self._builder, splitter, source).hypograph(splitter.times(sign, form))
                )
            )
        worst: Form = {self._builder.new_column(self._component.name): 1.0}
        self._for_all({"upper" if sign < 0 else "lower": splitter.times(sign, splitter.difference(form, worst))})
        return worst

    def constraint(self) -> None:
        if isinstance(self._component, OracleConstraint):
            self._oracle()
        elif isinstance(self._component, MatrixInequality):
            self._matrix()
        else:
            self._inequalities()

    def _inequalities(self) -> None:
        constraint, splitter = self._component, self._splitter
        lower, body, upper = (None if part is None else splitter.split(part) for part in three_parts(constraint))
        assert body is not None
        sides = {}
        if lower is not None and lower != {CONSTANT: -math.inf}:
            sides["lower"] = splitter.difference(body, lower)
        if upper is not None and upper != {CONSTANT: math.inf}:
            sides["upper"] = splitter.difference(upper, body)
        if splitter.coordinates and not splitter.met_variable:
            raise ModelError(
                "it holds an index but no variable, and a constraint must hold for all of the index's values. "
                "To restrict the index set, use where=, as in si.Box(bounds, where=lambda t: [t[0] + t[1] <= 1])"
            )
        if splitter.coordinates:
            self._for_all(sides)
        elif constraint.equality and "lower" in sides and curvature.is_linear(sides["lower"]):
            self._builder.add_row(Source(constraint), curvature.linear_part(sides["lower"]), equality=True)
        else:
            for side, form in sides.items():
                EpigraphForm(self._builder, splitter, Source(constraint, side)).require(form)

    def _for_all(self, sides: dict[str, Form]) -> None:
        builder, convex_terms = self._builder, IndexedConvexTerms(self._splitter)
        sources, requirements = [], []
        for side, form in sides.items():
            source = Source(self._component, side, self._indices)
            for piece in convex_terms.pieces(EpigraphForm(builder, self._splitter, source).hypograph(form)):
                forms, f = convex_terms.decompose(piece)
                if any(atom.kind == "square" for _, _, atom in curvature.atoms_of(piece, self._splitter)):
                    builder.squares.update(forms[0])
                sources.append(source)
                requirements.append(Requirement(forms, f, builder.columns_of(*forms)))
        for weight, atom in convex_terms.weights:
            self._require_non_negative(weight, atom.node)
        for source, requirement, oracles in zip(sources, requirements, self._space.oracles(requirements), strict=True):
            for oracle, embed in oracles:
                builder.add_family(source._replace(embed=embed) if embed else source, oracle, requirement.columns)

    def _require_non_negative(self, weight: Any, node: Any) -> None:
        for oracle, embed in self._space.oracles([Requirement([{CONSTANT: weight}], None, [0])])[0]:
            cuts: Any = oracle.separate(np.zeros(1)) or oracle.certify(np.zeros(1), 0.1)  # type: ignore[attr-defined]
            if not isinstance(cuts, bool):
                place = ", ".join(f"{t:.6g}" for t in (cuts.points if embed is None else embed(cuts.points))[0])
                raise ModelError(
                    f"it is nonlinear in the variables and not convex: the factor of the term {shown(node)} "
                    f"has the wrong sign at the index {place}"
                )

    def _oracle(self) -> None:
        """After a transformation, an oracle's variable may be an expression. A new variable then equals it."""
        builder, source, columns = self._builder, Source(self._component), []
        for term in self._component.contents():
            if getattr(term, "is_variable_type", bool)():
                columns.append(builder.columns.number(term))
            else:
                columns.append(column := builder.new_column(self._component.name))
                builder.add_row(source._replace(hidden=True), self._plain(term) | {column: -1.0}, equality=True)
        if len(set(columns)) < len(columns):
            raise ModelError("a transformation has made two of its variables the same")
        builder.add_family(source, self._component.oracle, columns)

    def _matrix(self) -> None:
        constraint, builder = self._component, self._builder
        forms = [self._linear(entry) for entry in constraint.contents()]
        columns, numbers = builder.columns_of(*forms), constraint.numbers
        if self._splitter.coordinates:
            return self._matrix_for_all(forms, columns)
        if not np.isfinite(numbers).all():
            raise ModelError("a coefficient is NaN or infinite")
        own, known = matrix_of(forms, columns).tocoo(), np.flatnonzero(numbers)
        places = np.append(constraint.places[own.row], known), np.append(own.col, np.full(len(known), len(columns)))
        F = scipy.sparse.csr_array(
            (np.append(own.data, numbers[known]), places), shape=(len(numbers), len(columns) + 1)
        )
        exact = partial(exact_entries, constraint, self._splitter, columns)
        builder.add_family(Source(constraint), Semidefinite(matrices.symmetric_part(F), exact), columns)

    def _matrix_for_all(self, varying: list[Form], columns: list[int]) -> None:
        constraint = self._component
        entries: list[Form] = [{CONSTANT: number} for number in constraint.numbers.tolist()]
        for place, form in zip(constraint.places, varying, strict=True):
            entries[place] = form
        n = round(len(entries) ** 0.5)
        forms = 1 + np.arange(n * n).reshape(n, n)
        requirement = Requirement([{}, *entries], MinusLowestEigenvalue(np.maximum(forms, forms.T)), columns)
        for oracle, embed in self._space.oracles([requirement])[0]:
            for coefficients in oracle.sampled_forms():  # type: ignore[attr-defined]
                matrices.symmetric_part(coefficients[1:])
            self._builder.add_family(Source(constraint, "lower", self._indices, embed=embed), oracle, columns)

    def _linear(self, expression: Any) -> Form:
        form = self._splitter.split(expression)
        if self._splitter.atoms and not curvature.is_linear(form):
            raise ModelError(f"it is nonlinear in the variables: the entry {shown(expression)} must be linear")
        return curvature.linear_part(form) if self._splitter.atoms else form

    def _plain(self, expression: Any) -> Form:
        form = self._linear(expression)
        if self._splitter.coordinates:
            raise ModelError("an oracle's variables cannot depend on an index")
        return form

    @cached_property
    def _indices(self) -> tuple[Any, ...]:
        return self._sets.ordered(self._splitter.coordinates)

    @cached_property
    def _space(self) -> Space:
        regions = [self._sets.region(index) for index in self._indices]
        self._builder.indices[id(self._component)] = list(zip(self._indices, regions, strict=True))
        if (key := tuple(map(id, self._indices))) not in self._sets.products:
            self._sets.products[key] = IndexSets(self._indices, regions, self._splitter.nested())
        return Space(self._splitter, self._sets.products[key], self._sets.expansions)


def _integral(component: Any, builder: Builder, sets: Sets, node: Any, splitter: Splitter) -> Form:
    integral = operation_of(node)
    sets.region(integral.index)
    form, error = integrals.integrated(integral, node, splitter)
    builder.integrals.append((component, error))
    return form
