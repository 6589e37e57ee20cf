"""Growth rates from a variable or from another file, for one matrix or for each of a batch."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from semiinf.readers.grids.grid import Grid
from semiinf.readers.labelled import LabelledMatrix, batch, for_each
from semiinf.readers.options import ReadError, ReadOptions, abridged
from semiinf.readers.tables import draws, growth, records
from semiinf.readers.variables import lists
from semiinf.readers.variables.variable import PART, Variable, Variables, dense, lookup


def from_variables(found: LabelledMatrix, arrays: Mapping[str, Variable], chosen: str, wanted: str) -> LabelledMatrix:
    """``chosen`` is the matrix's own name, or the pattern of its list. Without such a variable, nothing changes."""
    by_parts = {tuple(PART.findall(name)): name for name in arrays}

    def own(member: str) -> str | None:
        names = lists.companions(wanted, chosen, member) if lists.members([member], chosen) else []
        return next(filter(None, (by_parts.get(tuple(PART.findall(name))) for name in names)), None)

    if name := lookup(arrays, wanted) or (own(chosen) if chosen in arrays else None):
        return _from_variable(
            found, arrays[name], f"the variable {name}", chosen in arrays and arrays[chosen].draws_last
        )
    names = {member: name for member in found.named if (name := own(member))}
    if names and (lacking := [member for member in found.named if member not in names]):
        raise ReadError(f"{wanted} has no growth rates for {abridged(lacking, 4)}")
    if not names:
        return found
    return _for_each(found, lambda key, each: _from_variable(each, arrays[names[key]], f"the variable {wanted}"))


def from_file(
    found: LabelledMatrix, grids: Sequence[Grid], variables: Variables, path: str, options: ReadOptions
) -> LabelledMatrix:
    """``options.growth`` is the row, column or variable in that file, if one was named."""
    part = options.growth
    arrays = {name: each for name, each in variables.items() if isinstance(each, Variable)}
    if len(grids) == 1 and (series := draws.vectors(grids[0])):
        arrays, grids = {name: Variable.of(rates) for name, rates in series.items()}, []
    if grids:
        table = records.under(grids[0], records.headings(options.by)) if options.by and len(grids) == 1 else None
        if table is None:
            return _from_grids(found, grids, path, part)
        groups, head = (
            records.groups(table.grid, table.rows, table.columns),
            np.arange(table.rows.min(initial=len(table.grid.lines))),
        )
        if lacking := [key for key in found.named if key not in groups]:
            raise ReadError(f"{path} has no growth rates for {abridged(lacking, 4)}")
        rest = table.grid.with_corner().without(table.columns)
        return _for_each(found, lambda key, each: _from_grids(each, [rest.part(np.r_[head, groups[key]])], path, part))
    name = lookup(arrays, part) if part else next(iter(arrays)) if len(arrays) == 1 else None
    if name is None:
        choices = abridged([f"{path}:{name}" for name in arrays])
        raise ReadError(f"--growth must name one variable of {path}, as in {choices or 'FILE:NAME, and it has none'}")
    return _from_variable(found, arrays[name], path)


def _from_grids(found: LabelledMatrix, grids: Sequence[Grid], source: str, line: str | None = None) -> LabelledMatrix:
    if found.named:
        return _for_each(found, lambda _, each: _from_grids(each, grids, source, line))
    found = growth.from_line(found, grids, line) if line else growth.from_table(found, grids, source)
    if found.growth is None:
        raise ReadError(f"{source} has no row or column {line!r} for --growth")
    return found


def _from_variable(found: LabelledMatrix, variable: Variable, source: str, draws_last: bool = False) -> LabelledMatrix:
    loaded = variable.load()
    if isinstance(loaded, Grid):
        return _from_grids(found, [loaded], source)
    rates, draws = np.atleast_2d(dense(loaded.values)), len(found.values) if found.is_batch else 1
    if rates.ndim > 2:
        raise ReadError(f"{source} is {variable.size}, and holds no growth rates")
    if draws > 1 and rates.shape == (draws, draws):  # the shape does not tell which axis counts the draws
        source += f" (a {'column' if draws_last else 'row'} for each matrix)"
    if rates.shape[1] in (1, draws) and len(rates) > 1 and (len(rates) != draws or draws_last):
        rates = rates.T
    if not found.named:
        return growth.attach(found, rates, loaded.labels, source)
    if len(rates) not in (1, draws):
        raise ReadError(f"{source} has {len(rates)} sets of growth rates, and there are {draws} matrices")
    row = {key: k % len(rates) for k, key in enumerate(found.named)}
    return _for_each(found, lambda key, each: growth.attach(each, rates[[row[key]]], loaded.labels, source))


def _for_each(found: LabelledMatrix, attach: Callable[[str, LabelledMatrix], LabelledMatrix]) -> LabelledMatrix:
    return batch(for_each(found.named, lambda key, each: attach(key, replace(each, notes=()))), found.notes)
