"""Establishes that a form is concave, so that "form ≥ 0" is a convex constraint.

The rules are those of disciplined convex programming: a convex atom needs a coefficient that is not
positive, and an argument that is convex where the atom rises with it, or linear where it does not.
"""

from __future__ import annotations

from collections.abc import Iterator

from semiinf.engine import ModelError
from semiinf.modeling.compiling.recorder import Term, equals
from semiinf.modeling.compiling.splitter import CONSTANT, Atom, Form, Splitter, shown
from semiinf.numerics.rounding import gamma

#: Atoms that are convex and never negative. Of the others, log is concave and the rest are convex.
_NON_NEGATIVE = ("square", "abs", "norm", "exp")


def atoms_of(form: Form, splitter: Splitter) -> Iterator[tuple[int, Term, Atom]]:
    """The key, the coefficient and the atom of each nonlinear term. A root of squares becomes a norm."""
    for key, weight in form.items():
        if key < CONSTANT and not equals(weight, 0):
            if splitter.atoms[key].kind == "sqrt":
                splitter.atoms[key] = _as_norm(splitter.atoms[key], splitter)
            yield key, weight, splitter.atoms[key]


def linear_part(form: Form) -> Form:
    return {key: term for key, term in form.items() if key >= CONSTANT}


def is_linear(form: Form) -> bool:
    return min(form, default=CONSTANT) >= CONSTANT or all(equals(form[key], 0) for key in form if key < CONSTANT)


def linear_arguments(atom: Atom) -> list[Form]:
    if not all(map(is_linear, atom.forms)):
        raise ModelError(f"it is nonlinear in the variables: the arguments of {shown(atom.node)} must be linear")
    return [linear_part(form) for form in atom.forms]


def has_index(form: Form, splitter: Splitter) -> bool:
    if not splitter.coordinates:
        return False
    inner = (each for _, _, atom in atoms_of(form, splitter) for each in atom.forms)
    return any(isinstance(term, int) for term in form.values()) or any(has_index(each, splitter) for each in inner)


def convex_weight(weight: Term, atom: Atom, splitter: Splitter) -> Term:
    """The coefficient of an atom in a concave form, with the sign that makes it non-negative."""
    size = weight if atom.kind == "log" else splitter.recorder.multiply(-1.0, weight)
    if isinstance(size, float) and not size >= 0:
        raise wrong_side(atom)
    return size


def wrong_side(atom: Atom) -> ModelError:
    shape, place = (
        ("concave", "maximised, or bounded from below")
        if atom.kind == "log"
        else ("convex", "minimised, or bounded from above")
    )
    if getattr(atom.node, "getname", str)() in ("min", "log_det"):
        shape, place = "concave", "maximised, or bounded from below"
    if not all(map(is_linear, atom.forms)):
        return ModelError(
            f"it is nonlinear in the variables: the term {shown(atom.node)} is not known to be convex, "
            f"as its outer function is {shape}, which can only be {place}"
        )
    return ModelError(
        f"it is nonlinear in the variables and not convex: the term {shown(atom.node)} is {shape}, "
        f"so it can only be {place}"
    )


def require_monotone(atom: Atom, splitter: Splitter) -> None:
    """A square, an absolute value or a norm rises with its argument only where that is not negative."""
    for form in atom.forms:
        if not is_linear(form) and not _is_non_negative(form, splitter):
            raise ModelError(
                f"it is nonlinear in the variables: the term {shown(atom.node)} is not known to be convex, "
                "as its argument is neither linear nor a convex term that is never negative"
            )


def _is_non_negative(form: Form, splitter: Splitter) -> bool:
    if any(not equals(term, 0) for key, term in form.items() if key > CONSTANT):
        return False
    if not (isinstance(constant := form.get(CONSTANT, 0.0), float) and constant >= 0):
        return False
    return all(
        isinstance(weight, float)
        and weight >= 0
        and (
            atom.kind in _NON_NEGATIVE
            or (atom.kind == "max" and any(_is_non_negative(f, splitter) for f in atom.forms))
        )
        for _, weight, atom in atoms_of(form, splitter)
    )


def _as_norm(root: Atom, splitter: Splitter) -> Atom:
    form, terms = root.forms[0], list(atoms_of(root.forms[0], splitter))
    if not _is_non_negative(form, splitter) or any(atom.kind != "square" for _, _, atom in terms):
        raise ModelError(
            f"it is nonlinear in the variables: the term {shown(root.node)} is not known to be convex, "
            "as a root is accepted only of a sum of squares"
        )
    forms = [splitter.times(float(weight) ** 0.5, atom.forms[0]) for _, weight, atom in terms]
    rounding = 0.0 if all(weight == 1 for _, weight, _ in terms) and not form.get(CONSTANT) else gamma(0)
    return Atom("norm", [*forms, {CONSTANT: float(form.get(CONSTANT, 0.0)) ** 0.5}], root.node, rounding)
