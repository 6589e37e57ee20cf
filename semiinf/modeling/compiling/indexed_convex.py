"""Convex terms with an index: the form becomes S₀ − f(S) for some linear forms S."""

from __future__ import annotations

from semiinf.engine import ModelError
from semiinf.modeling.compiling import curvature
from semiinf.modeling.compiling.recorder import Term
from semiinf.modeling.compiling.splitter import CONSTANT, Atom, Form, Splitter, shown
from semiinf.oracles import convex


class IndexedConvexTerms:
    def __init__(self, splitter: Splitter) -> None:
        self._splitter = splitter
        #: Coefficients that depend on the index. The form is concave only if none is ever negative.
        self.weights: list[tuple[Term, Atom]] = []

    def pieces(self, form: Form) -> list[Form]:
        """Forms whose minimum is this one. A single abs or max is split into its cases, which may be linear."""
        splitter, terms = self._splitter, list(curvature.atoms_of(form, self._splitter))
        if len(terms) != 1 or terms[0][2].kind not in ("abs", "max"):
            return [form if terms else curvature.linear_part(form)]
        _, weight, atom = terms[0]
        size, rest = self._convex_weight(weight, atom), curvature.linear_part(form)
        cases = (splitter.difference(rest, splitter.times(size, case)) for case in self._cases(atom))
        return [piece for case in cases for piece in self.pieces(case)]

    def decompose(self, form: Form) -> tuple[list[Form], convex.Convex | None]:
        forms = [curvature.linear_part(form)]
        terms = self._terms(form, forms)
        return forms, None if not terms else terms[0] if len(terms) == 1 else convex.Sum(terms)

    def _terms(self, concave: Form, forms: list[Form]) -> list[convex.Convex]:
        terms: list[convex.Convex] = []
        for _, weight, atom in curvature.atoms_of(concave, self._splitter):
            if atom.kind == "product":
                raise ModelError(
                    f"it is nonlinear in the variables: the term {shown(atom.node)} is not known to be convex. "
                    "With an index, write a quadratic as a sum of squares"
                )
            forms.append({CONSTANT: self._convex_weight(weight, atom)})
            terms.append(convex.Weighted(len(forms) - 1, self._atom(atom, forms)))
        return terms

    def _atom(self, atom: Atom, forms: list[Form]) -> convex.Convex:
        if atom.kind in ("abs", "max"):
            return convex.Maximum([self._convex(case, forms) for case in self._cases(atom)])
        if atom.kind == "exp":
            return convex.Exp(self._convex(atom.forms[0], forms))
        if atom.kind == "log":
            return convex.MinusLog(self._convex(self._splitter.times(-1.0, atom.forms[0]), forms))
        curvature.require_monotone(atom, self._splitter)
        return convex.SumOfSquares([self._convex(form, forms) for form in atom.forms], root=atom.kind == "norm")

    def _convex(self, form: Form, forms: list[Form]) -> convex.Convex:
        forms.append(curvature.linear_part(form))
        linear = convex.Linear(len(forms) - 1)
        terms = self._terms(self._splitter.times(-1.0, form), forms)
        return convex.Sum([linear, *terms]) if terms else linear

    def _cases(self, atom: Atom) -> list[Form]:
        if atom.kind == "max":
            return list(atom.forms)
        curvature.require_monotone(atom, self._splitter)
        return [atom.forms[0], *[self._splitter.times(-1.0, atom.forms[0])] * curvature.is_linear(atom.forms[0])]

    def _convex_weight(self, weight: Term, atom: Atom) -> Term:
        if isinstance(size := curvature.convex_weight(weight, atom, self._splitter), int):
            self.weights.append((size, atom))
        return size
