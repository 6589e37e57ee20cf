"""Choosing the matrix, or the list of matrices, among the named arrays of a file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import scipy.sparse

from semiinf.readers.grids.grid import Grid
from semiinf.readers.labelled import LabelledMatrix, batch, column_order
from semiinf.readers.lookalikes import UNCERTAINTY, is_covariance
from semiinf.readers.options import ReadError, ReadOptions, abridged, as_lines, flag
from semiinf.readers.tables import draws, extraction, flows
from semiinf.readers.variables import lists, rates
from semiinf.readers.variables.variable import PART, Unreadable, Variable, Variables, dense, lookup

SAMPLE_TIMES = ("Ts", "ts", "TS", "dt", "tsam", "SampleTime")
#: An error message names this many variables.
_MOST_NAMES = 20


def read(variables: Variables, options: ReadOptions) -> LabelledMatrix:
    unreadable = {name: each.reason for name, each in variables.items() if isinstance(each, Unreadable)}
    arrays = {name: each for name, each in variables.items() if isinstance(each, Variable)}
    descriptors = _add_descriptors(arrays)
    if name := lookup(arrays, options.growth or "?"):  # the rates of n draws of n species are square too
        arrays[name] = replace(arrays[name], candidate=False)
    try:
        chosen = _chosen(arrays, unreadable, options.variable)
    except ReadError as error:
        error.plainest = _plainest_options(arrays) if options.variable is None else None
        raise

    def load(name: str) -> LabelledMatrix:
        found = _load(arrays, name, options)
        if name in descriptors:
            caution = (
                f"caution: this is A alone, and the E beside it makes the model E dx/dt = Ax, whose state matrix is "
                f"{flag('variable', descriptors[name])}"
            )
            found = replace(found, notes=(caution, *found.notes))
        state = next((A for A, solved in descriptors.items() if solved == name), name)
        return replace(found, sample_time=_sample_time(arrays, state), title=f"{name}; {found.title}".strip("; "))

    if chosen in arrays:
        found = load(chosen)
    else:
        members = {name: load(name) for name in lists.members(arrays, chosen)}
        found = batch({key: each for name, member in members.items() for key, each in member.members(name)}, ())
    if options.growth is not None and found.growth is None:
        found = rates.from_variables(found, arrays, chosen, options.growth)
    return replace(found, notes=(*[f"variable {chosen}"] * bool(chosen), *found.notes))


def of_draws(stacks: Mapping[str, np.ndarray]) -> Variables:
    return {name: replace(Variable.of(stack), candidate=stack.ndim == 3) for name, stack in stacks.items()}


def _chosen(arrays: dict[str, Variable], unreadable: dict[str, str], wanted: str | None) -> str:
    """The name of a variable, or the pattern of a list."""
    if wanted is not None:
        if name := lookup(arrays, wanted):
            return name
        parts = PART.findall(wanted)
        if not lists.members(unreadable, wanted) and lists.members(arrays, wanted):
            return wanted
        inside = {name: each for name, each in arrays.items() if PART.findall(name)[: len(parts)] == parts}
        unreadable = {
            name: why
            for name, why in unreadable.items()
            if all(b in (a, "*") for a, b in zip(PART.findall(name), parts, strict=False))
        }
        if not inside and not unreadable:
            raise ReadError(f"it has no numeric variable {wanted!r}; --variable is one of: {_sizes(arrays)}")
        arrays = inside
    names = _candidates(arrays)
    # A list is offered whole, and its members are not.
    whole = {pattern: lists.members(arrays, pattern) for pattern in lists.patterns(names)}
    named = f"{wanted}$*"
    is_named_list = len(names) > 1 and lists.members(arrays, named) == names == list(arrays) and "$" in names[0]
    if is_named_list and not unreadable and _are_of_one_kind(arrays):
        return named
    whole = {pattern: members for pattern, members in whole.items() if set(members) <= set(names)}
    listed = {name for members in whole.values() for name in members}
    sizes = {pattern: f"{len(members)} matrices" for pattern, members in whole.items()}
    sizes |= {name: arrays[name].size for name in names if name not in listed}
    sizes = dict(sorted(sizes.items(), key=lambda offer: bool(UNCERTAINTY.search(offer[0]))))
    sizes |= {named: f"all {len(names)}, as a batch"} if is_named_list else {}
    if unreadable:
        raise _unreadable_error(unreadable, [f"{flag('variable', name)} ({size})" for name, size in sizes.items()])
    if len(sizes) > 1:
        raise ReadError(f"it holds several matrices; choose one with --variable: {_listed(sizes)}")
    if names and "\\" in names[0]:
        raise ReadError(
            "it holds a descriptor model E dx/dt = Ax, so A alone is not its state matrix. If E is invertible, "
            f"that is:{as_lines([flag('variable', next(iter(sizes)))])}"
        )
    if not names and len(arrays) != 1:
        raise ReadError(f"it holds no square matrix; its numeric variables are: {_sizes(arrays)}")
    return next(iter(sizes or arrays))


def _are_of_one_kind(arrays: dict[str, Variable]) -> bool:
    """Whether a named list may be of sites or years, and not of a fit's estimates and their uncertainty."""
    kinds = {(bool(UNCERTAINTY.search(name)), is_covariance(each.numbers())) for name, each in arrays.items()}
    return len(kinds) == 1


def _plainest_options(arrays: dict[str, Variable]) -> dict[str, str] | None:
    """The options for the least nested square array, if it is unique. Matrices come before single numbers."""
    ranks = {name: (each.shape[1] < 2, len(PART.findall(name))) for name, each in arrays.items() if each.square}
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
    return _listed({name: each.size for name, each in arrays.items()}) or "none"


def _listed(sizes: Mapping[str, str]) -> str:
    return abridged([f"{flag('variable', name)[11:]} ({size})" for name, size in sizes.items()], _MOST_NAMES)


def _candidates(arrays: dict[str, Variable]) -> list[str]:
    """The variables that could be the matrix. A single number counts only if it is called A."""
    squares = [name for name, each in arrays.items() if (each.square if each.candidate is None else each.candidate)]
    names = [name for name in squares if arrays[name].shape[1] > 1 or arrays[name].candidate]
    names = names or [name for name in squares if _field(name)[1] == "A" and arrays[name].shape[1]]
    if len(names) == 2 and all(_field(name)[1] in ("A", "a") for name in names):  # A, and a model made from it
        first, second = (arrays[name].numbers() for name in names)
        if first.shape == second.shape and not (first != second).sum() and "A" in names:
            names.remove("A")
    return names


def _load(arrays: dict[str, Variable], name: str, options: ReadOptions) -> LabelledMatrix:
    n = arrays[name].shape[0] if arrays[name].shape else 1
    vectors = {other: each for other, each in arrays.items() if options.flows and sorted(each.shape) in ([n], [1, n])}
    found, output = arrays[name].load(), lookup(vectors, options.total_output or "")
    if isinstance(found, Grid):
        if stacks := draws.stacks(found, options):
            return read(of_draws(stacks), replace(options, variable=None))
        if not vectors or (options.total_output and not output):
            return extraction.extract([found], options)
        found = extraction.extract([found], replace(options, flows=False, total_output=None))
    else:
        options.refuse("an array without labels", "range", "pivot", "by")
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
    totals = dense(vectors[output].numbers()).ravel().astype(float)
    if isinstance(vector, LabelledMatrix) and vector.labels and found.labels:
        totals = totals[column_order(found.labels, vector.labels) or slice(None)]
    if found.values.shape != (n, n):
        raise ReadError(f"--flows needs one square matrix, and {name} is {arrays[name].size}")
    return flows.divide(replace(found, values=dense(found.values)), totals, f"the variable {output}")


def _field(name: str) -> tuple[str, str]:
    """The container's part of a name, with its dot, and the rest."""
    parent, dot, field = name.rpartition(".")
    return parent + dot, field


def _sample_time(arrays: dict[str, Variable], name: str) -> float | None:
    for parent in (_field(name)[0], ""):
        for each in filter(None, (arrays.get(parent + field) for field in SAMPLE_TIMES)):
            if max(each.shape, default=1) == 1 == min(each.shape, default=1):
                return float(dense(each.numbers()).real.item())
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
        if not (scipy.sparse.csr_array(E.numbers()) != scipy.sparse.eye_array(A.shape[0])).nnz:
            arrays[mass] = replace(E, candidate=False) if is_model else E
            continue
        added[name] = f"{mass}\\{name}"
        arrays[added[name]] = Variable(A.shape, lambda A=A, E=E: _state_matrix(E, A), True)  # type: ignore[misc]
        if is_model:
            arrays[name], arrays[mass] = replace(A, candidate=False), replace(E, candidate=False)
    return added


def _state_matrix(E: Variable, A: Variable) -> LabelledMatrix:
    mass, state = (dense(each.numbers()) * 1.0 for each in (E, A))
    sizes = np.abs(mass).max(axis=1, keepdims=True)
    if not sizes.all() or not np.linalg.cond(mass / sizes, 1) < 1e12:
        raise ReadError(
            "E is singular, or nearly so, and the model has no state matrix; eliminate its algebraic states"
        )
    return LabelledMatrix(np.linalg.solve(mass, state), notes=("computed in floating point, and so rounded",))
