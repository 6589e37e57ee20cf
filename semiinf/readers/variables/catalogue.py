"""Choosing among the named arrays of a file. Names reach inside containers, as in sys.A, runs{2} or fit$alpha."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from semiinf.readers import limits
from semiinf.readers.grids.grid import Grid
from semiinf.readers.labelled import LabelledMatrix, column_order
from semiinf.readers.options import ReadError, ReadOptions, abridged, as_lines, flag
from semiinf.readers.tables import draws, extraction, flows, selection

SAMPLE_TIMES = ("Ts", "ts", "TS", "dt", "tsam", "SampleTime")
_PART = re.compile(r"[^.$@\[\](){}]+")


@dataclass(frozen=True)
class Variable:
    shape: Sequence[int]
    #: A grid if it has labels, since it may then have margins too.
    load: Callable[[], LabelledMatrix | Grid]
    #: Whether it could be the matrix, where its shape does not tell.
    candidate: bool | None = None

    @classmethod
    def of(cls, values: Any, labels: Sequence[str] | None = None) -> Variable:
        return cls(values.shape, lambda: LabelledMatrix(values, None if labels is None else tuple(labels)))

    @classmethod
    def of_table(cls, shape: Sequence[int], grid: Grid) -> Variable:
        return cls(shape, lambda: grid, min(shape) > 1 and (shape[0] == shape[1] or selection.could_hold_matrix(grid)))

    @property
    def square(self) -> bool:
        """Or a stack of squares, along the first axis or the last."""
        return len(self.shape) in (2, 3) and self.shape[1] in (self.shape[0], *self.shape[2:])

    @property
    def size(self) -> str:
        return " x ".join(map(str, self.shape)) or "1 x 1"


@dataclass(frozen=True)
class Unreadable:
    """A variable that cannot be read, but might be the matrix or contain it."""

    #: Why, worded to follow the variable's name in an error message.
    reason: str


Variables = Mapping[str, Variable | Unreadable]


def read(variables: Variables, options: ReadOptions) -> LabelledMatrix:
    unreadable = {name: each.reason for name, each in variables.items() if isinstance(each, Unreadable)}
    arrays = {name: each for name, each in variables.items() if isinstance(each, Variable)}
    descriptors = _add_descriptors(arrays)
    try:
        name = _chosen(arrays, unreadable, options.variable)
    except ReadError as error:
        error.plainest = _plainest_options(arrays) if options.variable is None else None
        raise
    found = _load(arrays, name, options)
    notes = [f"variable {name}"] * bool(name)
    if name in descriptors:
        notes.append(
            f"caution: this is A alone, and the E beside it makes the model E dx/dt = Ax, whose state matrix is "
            f"{flag('variable', descriptors[name])}"
        )
    state = next((A for A, solved in descriptors.items() if solved == name), name)
    return replace(found, notes=(*notes, *found.notes), sample_time=_sample_time(arrays, state))


def from_draws(grid: Grid, options: ReadOptions) -> Variables:
    """The parameters of a table of draws, unless the options ask to read it as an ordinary table."""
    cells = options.range or options.pivot or options.labels
    return {} if cells else {name: Variable.of(stack) for name, stack in draws.stacks(grid).items()}


def validated_sparse(matrix: Any) -> Any:
    """A CSR array with checked indices. SciPy trusts those in a file, and would write out of bounds on bad ones."""
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return scipy.sparse.csr_array(matrix)


def root(name: str) -> str:
    """The top-level variable in a name, such as sys in sys.A."""
    return _PART.findall(name.rpartition("\\")[2] + ".?")[0]


def _chosen(arrays: dict[str, Variable], unreadable: dict[str, str], wanted: str | None) -> str:
    if wanted is not None:
        if name := _lookup(arrays, wanted):
            return name
        parts = _PART.findall(wanted)
        inside = {name: each for name, each in arrays.items() if _PART.findall(name)[: len(parts)] == parts}
        unreadable = {name: why for name, why in unreadable.items() if all(map(str.__eq__, _PART.findall(name), parts))}
        if not inside and not unreadable:
            raise ReadError(f"it has no numeric variable {wanted!r}; --variable is one of: {_sizes(arrays)}")
        arrays = inside
    names = _candidates(arrays)
    suggestions = [f"{flag('variable', name)} ({arrays[name].size})" for name in names]
    if unreadable:
        raise _unreadable_error(unreadable, suggestions)
    if len(names) > 1:
        raise ReadError(
            f"it holds several matrices; choose one with --variable: {_sizes({n: arrays[n] for n in names})}"
        )
    if names and "\\" in names[0]:
        raise _descriptor_error(names[0])
    if not names and len(arrays) != 1:
        raise ReadError(f"it holds no square matrix; its numeric variables are: {_sizes(arrays)}")
    return (names or list(arrays))[0]


def _plainest_options(arrays: dict[str, Variable]) -> dict[str, str] | None:
    """The options for the least nested square array, if it is unique. Matrices come before single numbers."""
    ranks = {name: (each.shape[1] < 2, len(_PART.findall(name))) for name, each in arrays.items() if each.square}
    best = min(ranks.values(), default=None)
    names = [name for name, rank in ranks.items() if rank == best]
    return {"variable": names[0]} if len(names) == 1 else None


def _unreadable_error(unreadable: dict[str, str], suggestions: list[str]) -> ReadError:
    (first, reason), *others = unreadable.items()
    cause = f"{first or 'it'} {reason}"
    if others:
        cause += f". Also not read: {abridged([name for name, _ in others])}"
    return ReadError(cause + f". If the matrix is none of that, choose it:{as_lines(suggestions)}" * bool(suggestions))


def _sizes(arrays: Mapping[str, Variable]) -> str:
    return ", ".join(f"{flag('variable', name)[11:]} ({each.size})" for name, each in arrays.items()) or "none"


def _lookup(arrays: Mapping[str, Variable], wanted: str) -> str | None:
    """Fields match in any case and with any separator: MATLAB shows a as A, and R's $ is awkward in a shell."""
    if wanted in arrays:
        return wanted
    first, *rest = _PART.findall(wanted) or [""]
    for spelling in (str, str.lower):
        parts = [first, *map(spelling, rest)]
        found = [n for n in arrays if [*(own := _PART.findall(n))[:1], *map(spelling, own[1:])] == parts]
        if len(found) == 1:
            return found[0]
    return None


def _candidates(arrays: dict[str, Variable]) -> list[str]:
    """The variables that could be the matrix. A single number counts only if it is called A."""
    squares = [name for name, each in arrays.items() if (each.square if each.candidate is None else each.candidate)]
    names = [name for name in squares if arrays[name].shape[1] > 1 or arrays[name].candidate]
    names = names or [name for name in squares if _field(name)[1] == "A" and arrays[name].shape[1]]
    if len(names) == 2 and all(_field(name)[1] in ("A", "a") for name in names):  # A, and a model made from it
        first, second = (_numbers(arrays[name]) for name in names)
        if first.shape == second.shape and not (first != second).sum() and "A" in names:
            names.remove("A")
    return names


def _load(arrays: dict[str, Variable], name: str, options: ReadOptions) -> LabelledMatrix:
    n = arrays[name].shape[0] if arrays[name].shape else 1
    vectors = {other: each for other, each in arrays.items() if sorted(each.shape) in ([n], [1, n])}
    found, output = arrays[name].load(), _lookup(vectors, options.total_output or "")
    if isinstance(found, Grid):
        if stacks := from_draws(found, options):
            return read(stacks, replace(options, variable=None))
        if not options.flows or not vectors or (options.total_output and not output):
            return extraction.extract([found], options)
        found = extraction.extract([found], replace(options, flows=False, total_output=None))
    else:
        options.refuse("an array without labels", "range", "pivot")
    if not options.flows:
        return found
    if not output:
        suggestions = as_lines([flag("total-output", other) for other in vectors])
        raise ReadError(
            f"--flows needs each sector's total output; name the variable that holds it:{suggestions}"
            if suggestions
            else f"--flows needs each sector's total output, and no variable is a vector of {n} numbers"
        )
    vector = vectors[output].load()
    totals = _dense(_numbers(vectors[output])).ravel().astype(float)
    if isinstance(vector, LabelledMatrix) and vector.labels and found.labels:
        totals = totals[column_order(found.labels, vector.labels) or slice(None)]
    if found.values.shape != (n, n):
        raise ReadError(f"--flows needs one square matrix, and {name} is {arrays[name].size}")
    return flows.divide(replace(found, values=_dense(found.values)), totals, f"the variable {output}")


def _numbers(variable: Variable) -> Any:
    found = variable.load()
    if isinstance(found, LabelledMatrix):
        return found.values
    return found.values[-variable.shape[0] :, -variable.shape[1] :]


def _dense(values: Any) -> Any:
    limits.check_dense(values.shape)
    return values.toarray() if scipy.sparse.issparse(values) else values


def _field(name: str) -> tuple[str, str]:
    """The container's part of a name, with its dot, and the rest."""
    parent, dot, field = name.rpartition(".")
    return parent + dot, field


def _sample_time(arrays: dict[str, Variable], name: str) -> float | None:
    for parent in (_field(name)[0], ""):
        for each in filter(None, (arrays.get(parent + field) for field in SAMPLE_TIMES)):
            if max(each.shape, default=1) == 1 == min(each.shape, default=1):
                return float(_dense(_numbers(each)).real.item())
    return None


def _add_descriptors(arrays: dict[str, Variable]) -> dict[str, str]:
    """Add E\\A for each A with an E beside it, and return its name by that of A."""
    added = {}
    for name, A in list(arrays.items()):
        parent, field = _field(name)
        mass = parent + {"A": "E", "a": "e"}.get(field, "?")
        E = arrays.get(mass)
        if E is None or E.shape != A.shape or len(A.shape) != 2 or not A.square or not A.shape[0]:
            continue
        is_model = E.candidate is False or any(parent + other in arrays for other in "BCbc")
        if not (scipy.sparse.csr_array(_numbers(E)) != scipy.sparse.eye_array(A.shape[0])).nnz:
            arrays[mass] = replace(E, candidate=False) if is_model else E
            continue
        added[name] = f"{mass}\\{name}"
        arrays[added[name]] = Variable(A.shape, lambda A=A, E=E: _state_matrix(E, A), True)  # type: ignore[misc]
        if is_model:
            arrays[name], arrays[mass] = replace(A, candidate=False), replace(E, candidate=False)
    return added


def _state_matrix(E: Variable, A: Variable) -> LabelledMatrix:
    mass, state = (_dense(_numbers(each)) * 1.0 for each in (E, A))
    sizes = np.abs(mass).max(axis=1, keepdims=True)
    if not sizes.all() or not np.linalg.cond(mass / sizes, 1) < 1e12:
        raise ReadError(
            "E is singular, or nearly so, and the model has no state matrix; eliminate its algebraic states"
        )
    return LabelledMatrix(np.linalg.solve(mass, state), notes=("computed in floating point, and so rounded",))


def _descriptor_error(name: str) -> ReadError:
    return ReadError(
        "it holds a descriptor model E dx/dt = Ax, so A alone is not its state matrix. If E is invertible, "
        f"that is:{as_lines([flag('variable', name)])}"
    )
