"""The epigraph form of convex terms without an index: each gets a variable, which a few rows or a family bound."""

from __future__ import annotations

from collections.abc import Sequence

from semiinf.engine import ModelError
from semiinf.modeling.compiling import curvature, matrices, quadratics
from semiinf.modeling.compiling.builder import Builder, Determinant, Source, matrix_of
from semiinf.modeling.compiling.splitter import CONSTANT, Atom, Form, Splitter, shown
from semiinf.modeling.declaring.terms import argument_bounds, operation_of
from semiinf.numerics.rounding import gamma
from semiinf.oracles import convex
from semiinf.oracles.epigraphs import SecondOrder, UnivariateConvex
from semiinf.oracles.subgradient import Epigraph

#: Functions of the forms (upper bound, factor, argument).
UNIVARIATE: dict[str, convex.Convex] = {
    "exp": convex.Weighted(1, convex.Exp(convex.Linear(2))),
    "log": convex.Weighted(1, convex.MinusLog(convex.Linear(2, -1.0))),
}
#: Atoms that have no formula at an index point, so that only a variable can stand for them there.
_NEVER_INDEXED = ("convex", "minus_log_det")


class EpigraphForm:
    def __init__(self, builder: Builder, splitter: Splitter, source: Source) -> None:
        self._builder, self._splitter, self._source = builder, splitter, source
        self._hidden = source._replace(side="lower", indices=(), hidden=True)

    def require(self, form: Form) -> None:
        """Add form ≥ 0.

        One nonpolyhedral term is bounded by the rest of the form and gets no variable, so that its oracle proves the
        whole constraint.
        """
        rest, terms = self._terms(form)
        nonpolyhedral = [term for term in terms if term[1].kind in ("norm", "squares", "exp", "log")][-1:]
        for term in terms:
            if not nonpolyhedral or term is not nonpolyhedral[0]:
                rest[self._variable(term[1])] = -term[0]
        if nonpolyhedral:
            self._bound(nonpolyhedral[0][1], rest, self._source, nonpolyhedral[0][0])
        else:
            self._builder.add_row(self._source, rest)

    def hypograph(self, form: Form) -> Form:
        """A form that is at most this concave one, and can equal it. Only atoms with an index are left in it."""
        if curvature.is_linear(form):
            return curvature.linear_part(form)
        rest, terms = self._terms(form)
        return rest | {self._variable(atom): -size for size, atom in terms}

    def _epigraph(self, form: Form) -> Form:
        if curvature.is_linear(form):
            return form if min(form, default=CONSTANT) >= CONSTANT else curvature.linear_part(form)
        return self._splitter.times(-1.0, self.hypograph(self._splitter.times(-1.0, form)))

    def _terms(self, form: Form) -> tuple[Form, list[tuple[float, Atom]]]:
        """The form as a rest, less positive multiples of convex atoms, where "log" stands for −log."""
        splitter, rest = self._splitter, curvature.linear_part(form)
        terms, quadratic = [], []
        for key, weight, atom in curvature.atoms_of(form, splitter):
            if splitter.coordinates and curvature.has_index({key: weight}, splitter):
                rest[key] = weight
                self._lift(key)
            elif atom.kind in ("square", "product"):
                quadratic.append((-weight, atom))
            else:
                terms.append((float(curvature.convex_weight(weight, atom, splitter)), atom))
        if quadratic:
            squares = quadratics.as_squares(quadratic, splitter)
            rest = splitter.difference(rest, squares.rest)
            terms += [(squares.factor, Atom("squares", squares.forms, quadratic[0][1].node, squares.rounding))] * bool(
                squares.forms
            )
            self._builder.truncated += [self._source.constraint.name] * bool(squares.truncated)
        return rest, terms

    def _lift(self, key: int) -> None:
        """Within an atom that has an index, put variables for the atoms that cannot have one.

        Each becomes the maximum of its one variable, so that the rules of convexity still see a convex term.
        """
        splitter, atom = self._splitter, self._splitter.atoms[key]
        if atom.kind not in _NEVER_INDEXED:
            for form in atom.forms:
                for inner, _, _ in curvature.atoms_of(form, splitter):
                    self._lift(inner)
        elif any(curvature.has_index(form, splitter) for form in atom.forms):
            raise ModelError(f"the arguments of {shown(atom.node)} cannot depend on an index")
        else:
            splitter.atoms[key] = Atom("max", [{self._variable(atom): 1.0}], atom.node)

    def _variable(self, atom: Atom) -> int:
        lower = 0.0 if atom.kind in ("abs", "norm", "squares", "exp") else None
        column = self._builder.new_column(self._source.constraint.name, lower)
        if atom.kind == "convex":
            self._bound_by_tangents(atom, column)
        elif atom.kind == "minus_log_det":
            entries = curvature.linear_arguments(atom)
            matrices.symmetric_part(matrix_of(entries, self._builder.columns_of(*entries)))
            self._builder.determinants.append(Determinant(self._hidden, entries, column))
        else:
            self._bound(atom, {column: 1.0}, self._hidden)
        return column

    def _bound_by_tangents(self, atom: Atom, column: int) -> None:
        forms, f = curvature.linear_arguments(atom), operation_of(atom.node).oracle
        f.forget()
        columns = self._builder.columns_of(*forms)
        F = matrix_of(forms, columns)
        oracle = Epigraph(f, F[:, :-1], F[:, [-1]].toarray()[:, 0], argument_bounds(atom.node))
        self._builder.add_family(self._hidden, oracle, [*columns, column])

    def _bound(self, atom: Atom, upper: Form, source: Source, factor: float = 1.0) -> None:
        """Add upper ≥ factor · atom. The factor stays with the atom, so that the dual is in the units of ``upper``."""
        splitter, forms = self._splitter, atom.forms
        if atom.kind in ("abs", "norm"):
            curvature.require_monotone(atom, splitter)
        if atom.kind in ("abs", "max"):
            mirrored = [splitter.times(-1.0, forms[0])] if atom.kind == "abs" and curvature.is_linear(forms[0]) else []
            for form in [*forms, *mirrored]:
                self._builder.add_row(source, splitter.difference(upper, self._epigraph(form)))
            return
        arguments: Sequence[Form] = [
            self.hypograph(form) if atom.kind == "log" else self._epigraph(form) for form in forms
        ]
        if atom.kind in UNIVARIATE:
            arguments = [{CONSTANT: factor}, *arguments]
        elif factor != 1:
            arguments = [splitter.times(factor if atom.kind == "norm" else factor**0.5, form) for form in arguments]
            atom = atom._replace(rounding=None if atom.rounding is None else gamma(0))
        if atom.kind == "squares":
            self._builder.squares.update(upper)
        columns = self._builder.columns_of(upper, *arguments)
        F = matrix_of([upper, *arguments], columns)
        oracle = (
            UnivariateConvex(F.toarray(), UNIVARIATE[atom.kind])
            if atom.kind in UNIVARIATE
            else SecondOrder(F, atom.kind == "squares", atom.rounding)
        )
        self._builder.add_family(source, oracle, columns)
