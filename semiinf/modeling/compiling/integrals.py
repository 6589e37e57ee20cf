"""An integral as a form: that of each linear term's coefficient, and a weighted square at each node for a square.

The squares are not multiplied out, as the Gram matrix would lose the digits of a close fit.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from semiinf.engine import Array, ModelError
from semiinf.modeling.compiling import curvature
from semiinf.modeling.compiling.recorder import Term
from semiinf.modeling.compiling.splitter import Atom, Form, Splitter, shown
from semiinf.modeling.declaring.indices import positions_in_a_point
from semiinf.modeling.declaring.integrals import Integral
from semiinf.numerics import quadrature
from semiinf.numerics.rounding import UNIT_ROUNDOFF
from semiinf.oracles.formulas.features import resolved
from semiinf.oracles.formulas.functions import Formulas

#: An integral below this share of its function's size is taken as zero, as that of sin over a period must be.
_CANCELLED = 16 * UNIT_ROUNDOFF


def integrated(integral: Integral, node: Any, outer: Splitter) -> tuple[Form, float]:
    """The form, and the estimated relative error of its coefficients."""
    splitter, box = outer.nested(), integral.box()
    form = splitter.split(integral.integrand(node.args))
    if strangers := [index.name for index, _ in splitter.coordinates if index is not integral.index]:
        raise ModelError(
            f"the integral over {integral.index.name} holds another index, {strangers[0]}. "
            "To integrate over both, make them one Box"
        )
    plain, squares = curvature.linear_part(form), list[tuple[Term, Form, Any]]()
    for key, weight, atom in curvature.atoms_of(form, splitter):
        if any(curvature.has_index(each, splitter) for each in atom.forms):
            squares += _squares(weight, atom, splitter)
        else:
            plain[key] = weight

    terms = [*plain.values(), *(term for weight, base, _ in squares for term in (weight, *base.values()))]
    ends = np.cumsum([len(plain), *(1 + len(base) for _, base, _ in squares)])[:-1]
    places = positions_in_a_point(integral.index)
    tape = splitter.recorder.tape(terms, [places[id(each)] for _, each in splitter.coordinates])
    formulas = Formulas(tape)

    def tables(nodes: Array) -> list[Array]:
        """The plain coefficients, and for each square its factor beside the coefficients in it."""
        with np.errstate(all="ignore"):
            values = formulas.remove_singularities(nodes, (raw := tape(nodes)).copy(), box)
        values = np.where(np.isfinite(values), values, raw)  # a pole is no fault, as it may be integrable
        for point in nodes[~np.isfinite(values).all(axis=1)]:
            place = ", ".join(f"{t:.6g}" for t in point)
            raise ModelError(f"the integrand is infinite or undefined at {integral.index.name} = {place}")
        return np.split(values, ends, axis=1)

    def sums(nodes: Array, weights: Array) -> tuple[Array, Array]:
        first, *others = tables(nodes)
        values, sizes = [weights @ first], [weights @ np.abs(first)]
        for table in others:
            w, A = weights * table[:, 0], table[:, 1:]
            lengths = np.sqrt(np.abs(w) @ A**2)
            values.append(((A.T * w) @ A).ravel())
            sizes.append(np.outer(lengths, lengths).ravel())
        return np.concatenate(values), np.concatenate(sizes)

    found = resolved(tape, sums, box)
    integral.panels = found.panels
    values = np.where(np.abs(found.integrals) > _CANCELLED * found.sizes, found.integrals, 0.0)
    result: Form = dict(zip(plain, values.tolist(), strict=False))
    nodes, weights = quadrature.rule(found.panels)
    for (_, base, square), table in zip(squares, tables(nodes)[1:], strict=True):
        w = weights * table[:, 0]
        if w.min() < 0 < w.max():
            raise ModelError(f"it is not convex: the factor of the term {shown(square)} changes sign in the integral")
        for row in (np.sqrt(np.abs(w))[:, None] * table[:, 1:])[w != 0].tolist():
            (key,) = outer.atom("square", [dict(zip(base, row, strict=True))], square)
            result[key] = 1.0 if w.max() > 0 else -1.0
    return result, found.error


def _squares(weight: Term, atom: Atom, splitter: Splitter) -> Iterator[tuple[Term, Form, Any]]:
    """An atom as weighted squares of linear forms. The square of a norm is the sum of those of its arguments."""
    bases, inner = atom.forms, list(curvature.atoms_of(atom.forms[0], splitter))
    if len(bases[0]) == len(inner) == 1 and inner[0][2].kind in ("abs", "norm"):
        bases = [splitter.times(inner[0][1], each) for each in inner[0][2].forms]
    if atom.kind != "square" or not all(map(curvature.is_linear, bases)):
        raise ModelError(
            f"integral takes terms that are linear in the variables, and their squares, but not {shown(atom.node)}"
        )
    return ((weight, curvature.linear_part(base), atom.node) for base in bases)
