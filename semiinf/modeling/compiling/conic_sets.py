"""Reads index sets, and slacks that are convex in the index, as cone programs in the index.

The rules are those of disciplined convex programming. Each convex term gets an extra coordinate that bounds it from
above, and anything that the rules do not cover raises ``NotConvexError``, so that it is searched instead.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.linalg
import scipy.sparse

from semiinf.engine import Array, ModelError
from semiinf.numerics.rounding import UNIT_ROUNDOFF, gamma, power_of_two
from semiinf.oracles.formulas.tape import Tape
from semiinf.oracles.sets.boxes import BoxRegion, BudgetRegion
from semiinf.oracles.sets.conic import ConicRegion
from semiinf.oracles.sets.ellipsoid import EllipsoidRegion
from semiinf.oracles.sets.epigraph import ConvexTerm, EpigraphRegion
from semiinf.oracles.sets.region import Region
from semiinf.oracles.sets.rows import ConicRows

#: The key of a form's constant.
ONE = -1
#: An eigenvalue of a quadratic form with a unit diagonal is rounding if it is below this.
_ZERO_EIGENVALUE = 1e-13
#: A box says nothing of the size of some squares if they grow in it by this factor over their value at zero, or one.
_LOOSE = 1e6


class NotConvexError(Exception):
    pass


@dataclass(eq=False, slots=True)
class Atom:
    """The "max", "norm" or "product" of some forms. An "abs" is the max of two opposite ones."""

    kind: str
    forms: Sequence[Form]
    nonnegative: bool = True


#: Coefficients of coordinates, of atoms, and of ``ONE``.
Form: TypeAlias = dict[Any, float]
#: A form without atoms.
Linear: TypeAlias = Form


def read(tape: Tape, coordinates: Mapping[int, Linear]) -> list[Form]:
    """The tape's outputs as forms, given one for each coordinate of the index."""
    steps, uses, forms = tape.steps, [0] * len(tape.steps), dict[int, Form]()
    for k in tape.outputs:
        uses[k] += 1
    for k in reversed(range(len(steps))):
        for argument in steps[k].arguments if uses[k] else ():
            uses[argument] += 1
    for k in itertools.compress(range(len(steps)), uses):
        name, arguments, value = steps[k]
        if name == "constant":
            forms[k] = {ONE: value}
        elif name == "index":
            forms[k] = dict(coordinates[value])
        elif name == "+":  # a long sum grows in place
            first, second = arguments
            forms[k] = _add(forms[first] if uses[first] == 1 else dict(forms[first]), forms[second])
        else:
            forms[k] = _applied(name, [forms[each] for each in arguments])
    return [forms[k] for k in tape.outputs]


def _applied(name: str, forms: list[Form]) -> Form:
    p, q = forms[0], forms[-1]
    number = q[ONE] if len(q) == 1 and ONE in q else None
    if name == "neg":
        return _times(-1.0, p)
    if name == "*":
        return _times(p[ONE], q) if p.keys() == {ONE} else {Atom("product", forms, p is q): 1.0}
    if name == "/" and number:
        return {key: value / number for key, value in p.items()}
    if name == "**" and number == 2:
        return {Atom("product", [p, p]): 1.0}
    if name == "**" and number in (4, 8):
        return _applied(name, [_applied(name, [p, {ONE: number / 2}]), {ONE: 2.0}])
    if name == "abs":
        return {Atom("abs", [p, _times(-1.0, p)]): 1.0}
    if name == "max":
        return {Atom("max", forms, any(map(_is_nonnegative, forms))): 1.0}
    if name == "min":
        return {Atom("max", [_times(-1.0, each) for each in forms], False): -1.0}
    if (name == "sqrt" or (name == "**" and number == 0.5)) and all(key == ONE or _is_product(key) for key in p):
        return {Atom("norm", [p]): 1.0}
    raise NotConvexError


class _Weighted(NamedTuple):
    """A convex term with its positive factor, and the atom that it came from, if it is a single one."""

    weight: float
    term: ConvexTerm
    atom: Atom | None = None


class ConicModel:
    """Gathers the constraints on the coordinates u. With a ``base``, it adds convex terms to a finished set."""

    def __init__(self, base: ConicModel | None = None) -> None:
        self._base, self._terms, self._known = base, list[ConvexTerm](), dict[Atom, int]()
        self._faces: list[Linear] = list(base._faces) if base else []
        self._cones: list[list[Linear]] = list(base._cones) if base else []
        self._squared: dict[int, int] = dict(base._squared) if base else {}
        self._exact: bool = base._exact if base else True
        self._integers: list[int] = []
        self._region: ConicRegion | None = None
        self._epigraphs: dict[tuple[Any, ...], ConicRegion] = {}
        #: How far the box lets each coordinate move.
        self._widths: list[float] = list(base._widths) if base else []
        #: By their places, the coordinates of the indices as forms in u.
        self.coordinates: dict[int, Linear] = base.coordinates if base else {}

    @property
    def dimension(self) -> int:
        return len(self._widths)

    def add_set(self, region: Region, dimension: int) -> list[Linear]:
        """Return its coordinates. An ellipsoid and a budget set are stated in others, in which they are round."""
        if isinstance(region, BoxRegion):
            t = self._new_coordinates(region.lower.tolist(), region.upper.tolist())
            self._integers += [] if region.convex else t
            return [{j: 1.0} for j in t]
        if isinstance(region, ConicRegion):
            t = self._new_coordinates([-math.inf] * dimension, [math.inf] * dimension)
            self._faces += _forms(-region.rows.A, region.rows.b, t)
            return [{j: 1.0} for j in t]
        assert isinstance(region, EllipsoidRegion | BudgetRegion)
        axes = region.axes if isinstance(region, EllipsoidRegion) else region.deviation
        matrix = scipy.sparse.csr_array(axes if axes.ndim == 2 else scipy.sparse.diags_array(axes))
        z = self._new_coordinates([-1.0] * matrix.shape[1], [1.0] * matrix.shape[1])
        if isinstance(region, EllipsoidRegion):
            self._bound(ConvexTerm("norm", [{j: 1.0} for j in z]), {ONE: 1.0})
        else:
            self.require({ONE: region.budget, **{Atom("max", [{j: 1.0}, {j: -1.0}]): -1.0 for j in z}})
        return _forms(matrix, region.center, z)

    def require(self, concave: Form) -> None:
        """The form is not negative on the set. A lone convex term needs no extra coordinate."""
        linear, terms = self._split(_times(-1.0, concave))
        rest = {key: -value for key, value in linear.items() if value}
        if rest.get(ONE) == math.inf:
            return
        if not (terms or rest.keys() - {ONE}):
            if rest.get(ONE, 0.0) < 0:
                raise ModelError("the index set is empty: one of its conditions never holds")
            return
        if len(terms) != 1 or (terms[0].term.kind == "squares" and rest.keys() - {ONE}):
            self._faces.append(_add(rest, {self._above(each, rest): -each.weight for each in terms}))
            return
        weight, (kind, forms, _), _ = terms[0]
        if kind == "squares":
            kind, rest = "norm", {ONE: math.copysign(math.sqrt(abs(side := rest.get(ONE, 0.0))), side)}
        self._bound(ConvexTerm(kind, [_times(weight, form) for form in forms]), rest)

    def linear(self, form: Form, sign: float = 1.0) -> Linear:
        """A linear form that can come down to this convex one, or with a negative sign up to this concave one."""
        if is_linear(form):
            return form
        linear, terms = self._split(_times(sign, form))
        return _times(sign, _add(linear, {self._above(each): each.weight for each in terms}))

    def region(self) -> ConicRegion:
        """Models that add the same terms to a set share one, as the pieces of a loss at one sample do."""
        if (base := self._base) is None:
            self._region = self._region or ConicRegion(self._rows(), self._integers, self._exact)
            return self._region
        if not self._terms:
            return base.region()
        own = [self._faces[len(base._faces) :], *self._cones[len(base._cones) :]]
        key = self._exact, *(tuple(tuple(form.items()) for form in forms) for forms in own)
        if key not in base._epigraphs:
            base._epigraphs[key] = EpigraphRegion(self._rows(), base.region(), self._terms, self._exact)
        return base._epigraphs[key]

    def _split(self, convex: Form) -> tuple[Linear, list[_Weighted]]:
        linear, products, terms = Linear(), Form(), list[_Weighted]()
        for key, weight in convex.items():
            if not isinstance(key, Atom):
                linear[key] = linear.get(key, 0.0) + weight
            elif key.kind == "product":
                products[key] = weight
            elif weight < 0:
                raise NotConvexError
            elif weight and key.kind == "abs" and self._base and is_linear(p := key.forms[0]):
                # |p| is p + 2 max(0, −p), which has one row fewer. A set keeps both, as they bound its coordinates.
                _add(linear, _times(weight, p))
                terms.append(_Weighted(2 * weight, ConvexTerm("max", [key.forms[1], {}]), key))
            elif weight and key.kind != "norm":
                terms.append(_Weighted(weight, ConvexTerm("max", [self.linear(form) for form in key.forms]), key))
            elif weight:
                terms.append(_Weighted(weight, ConvexTerm("norm", self._under_a_root(key.forms[0])), key))
        if products:
            roots, rest = self._squares(products)
            _add(linear, rest)
            terms += [_Weighted(1.0, ConvexTerm("squares", roots))] * bool(roots)
        return linear, terms

    def _under_a_root(self, quadratic: Form) -> list[Linear]:
        roots, rest = self._squares({key: weight for key, weight in quadratic.items() if key != ONE})
        constant = quadratic.get(ONE, 0.0) + rest.pop(ONE, 0.0)
        if any(rest.values()) or not constant >= 0:
            raise NotConvexError
        return roots + [{ONE: math.sqrt(constant)}] * bool(constant or not roots)

    def _squares(self, products: Form) -> tuple[list[Linear], Linear]:
        """A sum of products as the squares of some linear forms, and a linear rest."""
        pairs = [(weight * _ratio(*atom.forms), atom) for atom, weight in products.items() if weight]
        if all(weight > 0 for weight, _ in pairs):
            if not all(is_linear(atom.forms[0]) or _is_nonnegative(atom.forms[0]) for _, atom in pairs):
                raise NotConvexError
            return [self.linear(_times(math.sqrt(weight), atom.forms[0])) for weight, atom in pairs], {}
        if not all(is_linear(form) for atom in products for form in atom.forms):
            raise NotConvexError
        self._exact = False
        left, right = (matrix_of([atom.forms[k] for atom in products], self.dimension) for k in (0, 1))
        R, shift, slopes, constant = _completed_square(np.array(list(products.values())), *left, *right)
        every = range(self.dimension)
        return _forms(scipy.sparse.csr_array(R), shift, every), {ONE: constant, **dict(enumerate(slopes.tolist()))}

    def _above(self, each: _Weighted, limit: Linear | None = None) -> int:
        """An extra coordinate e that is at least the term. ``limit`` is a form that the term stays below."""
        _, term, atom = each
        if atom in self._known:
            return self._known[atom]
        e = self._new_coordinates([0.0 if atom is None or atom.nonnegative else -math.inf], [math.inf])[0]
        if atom is None:  # e ≥ ‖v‖² is e/σ + σ ≥ ‖(e/σ − σ, 2v)‖ for any σ > 0
            sigma, term = self._size(term, limit or {}), term._replace(cone=len(self._cones))
            self._squared[term.cone] = e
            heads = [{e: 1 / sigma, ONE: sigma}, {e: 1 / sigma, ONE: -sigma}]
            self._cones.append(heads + [_times(2.0, form) for form in term.forms])
        else:
            self._bound(term, {e: 1.0}, atom.nonnegative)
            self._known[atom] = e
        self._terms.append(term)
        return e

    def _size(self, squares: ConvexTerm, limit: Linear) -> float:
        """A guess at the root of a sum of squares, as a power of two."""
        slopes = Counter[int]()
        for form in squares.forms:
            slopes.update({j: a * a for j, a in form.items() if j != ONE})
        # A coordinate among the squares can raise the limit only until its square overtakes it.
        parts = (
            abs(a) if j == ONE else a * a / slopes[j] if slopes[j] else abs(a) * self._widths[j]
            for j, a in limit.items()
        )
        at_zero = max(sum(form.get(ONE, 0.0) ** 2 for form in squares.forms), 1.0)
        spread = squares.spread(self._widths)
        guesses = [each for each in (sum(parts), spread * (spread < _LOOSE * at_zero)) if 0 < each < math.inf]
        return float(power_of_two(math.sqrt(min(guesses, default=1.0))))

    def _bound(self, term: ConvexTerm, top: Linear, positive: bool = False) -> None:
        """The term is at most ``top``, which may be known not to be negative."""
        if term.kind == "norm" and any(top.values()) and len(term.forms) > 1:
            self._cones.append([top, *map(dict, term.forms)])
        else:  # a norm of one form is its absolute value, and a ball without a radius is some equalities
            signs = (-1.0,) if term.kind == "max" else (-1.0, 1.0)
            self._faces += [
                _add(_times(sign, form), top) for form in term.forms if form or not positive for sign in signs
            ]

    def _new_coordinates(self, lower: Sequence[float], upper: Sequence[float]) -> range:
        columns = range(self.dimension, self.dimension + len(lower))
        for j, low, high in zip(columns, lower, upper, strict=True):
            self._faces += [{j: 1.0, ONE: -low}] * (low > -math.inf) + [{j: -1.0, ONE: high}] * (high < math.inf)
            self._widths.append(high - low)
        return columns

    def _rows(self) -> ConicRows:
        forms = [*self._faces, *(form for cone in self._cones for form in cone)]
        A, b = matrix_of(forms, self.dimension)
        A.data *= -1
        return ConicRows(A, b, [len(cone) for cone in self._cones], self._squared)


def matrix_of(forms: Sequence[Linear], width: int) -> tuple[scipy.sparse.csr_array, Array]:
    """The forms' coefficients, and their constants."""
    columns, values, starts = [], [], [0]
    for form in forms:
        for j in sorted(form):
            if j != ONE and form[j]:
                columns.append(j)
                values.append(form[j])
        starts.append(len(columns))
    entries, constants = np.array(values, dtype=float), np.array([form.get(ONE, 0.0) for form in forms])
    if not (np.isfinite(entries).all() and np.isfinite(constants).all()):
        raise ModelError("a coefficient is NaN or infinite")
    places = np.array(columns, dtype=np.int32), np.array(starts, dtype=np.int32)
    return scipy.sparse.csr_array((entries, *places), shape=(len(forms), width)), constants


def _forms(matrix: scipy.sparse.csr_array, constants: Array, columns: Sequence[int]) -> list[Linear]:
    keys, values, starts = (matrix.indices + columns[0]).tolist(), matrix.data.tolist(), matrix.indptr.tolist()
    return [
        {ONE: constant, **dict(zip(keys[start:end], values[start:end], strict=True))}
        for constant, start, end in zip(constants.tolist(), starts, starts[1:], strict=False)
    ]


def _ratio(p: Form, q: Form) -> float:
    """q / p if that is plainly a number, as in a·t·t, or else zero."""
    if p == q:
        return 1.0
    ratios = [q[key] / value if value else math.nan for key, value in p.items()] if p.keys() == q.keys() else [0.0]
    return ratios[0] if all(abs(each - ratios[0]) <= 4 * UNIT_ROUNDOFF * abs(each) for each in ratios) else 0.0


def _completed_square(w: Array, P: Any, p: Array, Q: Any, q: Array) -> tuple[Array, Array, Array, float]:
    """R, r, s and c with Σ wᵢ (P @ u + p)ᵢ (Q @ u + q)ᵢ = ‖R @ u + r‖² + s·u + c, to within rounding."""
    H = (P.T @ Q.multiply(w[:, None])).toarray()
    H = (H + H.T) / 2
    scale = np.sqrt(np.where(H.diagonal() > 0, H.diagonal(), 1.0))
    values, vectors = scipy.linalg.eigh(H / scale / scale[:, None])
    if values[0] < -_ZERO_EIGENVALUE or H[H.diagonal() <= 0].any():
        raise NotConvexError
    roots, vectors = np.sqrt(values[values > _ZERO_EIGENVALUE]), vectors[:, values > _ZERO_EIGENVALUE]
    # Newton's method finds the centre. The factors are evaluated there, so that a distant centre costs no digits.
    centre, inverse = np.zeros(len(H)), vectors / roots / scale[:, None]
    for _ in range(3):
        left, right = P @ centre + p, Q @ centre + q
        slopes = P.T @ (w * right) + Q.T @ (w * left)
        at, centre = centre, centre - inverse @ (slopes @ inverse) / 2
    sizes = [abs(M) @ np.abs(at) + np.abs(m) for M, m in ((P, p), (Q, q))]
    slopes[np.abs(slopes) <= gamma(len(H)) * (abs(P).T @ np.abs(w * sizes[1]) + abs(Q).T @ np.abs(w * sizes[0]))] = 0.0
    value, R = w @ (left * right), roots[:, None] * vectors.T * scale
    value *= abs(value) > gamma(len(H)) * np.abs(w) @ (np.abs(left) * sizes[1] + np.abs(right) * sizes[0])
    return R, -R @ at, slopes, float(value - slopes @ at)


def _add(total: Form, form: Form) -> Form:
    for key, value in form.items():
        total[key] = total.get(key, 0.0) + value
    return total


def _times(factor: float, form: Mapping[Any, float]) -> Form:
    return {key: factor * value for key, value in form.items()}


def is_linear(form: Form) -> bool:
    return not any(isinstance(key, Atom) for key in form)


def _is_product(key: int | Atom) -> bool:
    return isinstance(key, Atom) and key.kind == "product"


def _is_nonnegative(form: Form) -> bool:
    return all(value >= 0 and (key.nonnegative if isinstance(key, Atom) else key == ONE) for key, value in form.items())
