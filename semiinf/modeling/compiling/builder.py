"""The columns, rows and families of a problem, as the compiler gathers them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
import scipy.sparse

from semiinf.engine import Array, Family, ModelError, Oracle, Rows
from semiinf.modeling.compiling.splitter import CONSTANT, Columns, Form
from semiinf.oracles.sets.region import Region


class Source(NamedTuple):
    """Where a row or a family came from."""

    #: A constraint or an objective.
    constraint: Any
    #: Which of the constraint's bounds it is: "lower" or "upper".
    side: str = "lower"
    #: The index components, in the order in which their coordinates make up a point.
    indices: tuple[Any, ...] = ()
    #: Its number among the families of that side.
    part: int = 0
    #: Maps the oracle's points to the index's, if the oracle works in other coordinates.
    embed: Callable[[Array], Array] | None = None
    #: Whether it only defines an extra variable, so that its weight is none of the user's duals.
    hidden: bool = False


class Determinant(NamedTuple):
    """The column is at least −log det of the matrix with these entries."""

    source: Source
    entries: Sequence[Form]
    column: int


@dataclass
class Builder:
    columns: Columns = field(default_factory=Columns)
    rows: list[tuple[Source, Form, float, float]] = field(default_factory=list)
    families: list[tuple[Source, Family]] = field(default_factory=list)
    #: The columns of the variables that are not the user's.
    extra: set[int] = field(default_factory=set)
    #: By the id of a constraint or an objective, each of its indices with its set.
    indices: dict[int, list[tuple[Any, Region]]] = field(default_factory=dict)
    #: The names of the components whose quadratic has lost rank in rounding, so that no bound holds for them.
    truncated: list[str] = field(default_factory=list)
    #: For each integral, its constraint or objective and the estimated relative error of its quadrature.
    integrals: list[tuple[Any, float]] = field(default_factory=list)
    #: These become families once all else is known.
    determinants: list[Determinant] = field(default_factory=list)
    #: The columns that bound a sum of squares from above.
    squares: set[int] = field(default_factory=set)
    _parts: dict[tuple[int, str], int] = field(default_factory=dict)

    def new_column(self, name: str, lower: float | None = None, upper: float | None = None) -> int:
        self.extra.add(column := self.columns.number(Extra(f"<{name} {len(self.extra)}>", (lower, upper))))
        return column

    def add_row(self, source: Source, form: Form, equality: bool = False) -> None:
        """form ≥ 0, stored so that its dual has the sign of the user's side."""
        if source.side == "upper":
            self.rows.append((source, {key: -term for key, term in finite(form).items()}, -math.inf, 0.0))
        else:
            self.rows.append((source, finite(form), 0.0, 0.0 if equality else math.inf))

    def add_family(self, source: Source, oracle: Oracle, columns: Sequence[int]) -> None:
        key = id(source.constraint), source.side
        self._parts[key] = part = self._parts.get(key, -1) + 1
        family = Family(source.constraint.name, oracle, np.array(columns))
        self.families.append((source._replace(part=part) if part else source, family))

    def columns_of(self, *forms: Form) -> list[int]:
        """The forms' columns. If all variables are fixed, a new column that is fixed at zero, since an LP needs one."""
        return sorted(set().union(*forms) - {CONSTANT}) or [self.new_column("no variable", 0.0, 0.0)]

    def ordinary_rows(self) -> Rows | None:
        if not self.rows:
            return None
        _, forms, lower, upper = zip(*self.rows, strict=True)
        constants = np.array([form.get(CONSTANT, 0.0) for form in forms])
        matrix = matrix_of(forms, np.arange(len(self.columns.variables)), constants=False)
        return Rows(matrix, np.array(lower) - constants, np.array(upper) - constants)


@dataclass(eq=False)
class Extra:
    """A variable of the compiler's own, with as much of a Var's interface as the compiler reads."""

    name: str
    bounds: tuple[float | None, float | None]
    fixed = False
    domain = pyo.Reals

    def is_continuous(self) -> bool:
        return True


def matrix_of(forms: Sequence[Form], columns: Sequence[int] | Array, constants: bool = True) -> Any:
    """A sparse matrix with a row for each form of numbers. The constants are its last column, if wanted."""
    starts = np.cumsum([0] + [len(form) for form in forms])
    keys = np.array([key for form in forms for key in form], dtype=int)
    values = np.array([term for form in forms for term in form.values()], dtype=float)
    if not np.isfinite(values).all():
        raise ModelError("a coefficient is NaN or infinite")
    places = np.where(keys == CONSTANT, len(columns), np.searchsorted(columns, keys))
    if not constants:
        values[keys == CONSTANT] = places[keys == CONSTANT] = 0
    matrix = scipy.sparse.csr_array((values, places, starts), shape=(len(forms), len(columns) + constants))
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix


def finite(form: Form) -> Form:
    if not all(map(math.isfinite, form.values())):
        raise ModelError("a coefficient or bound is NaN or infinite")
    return form
