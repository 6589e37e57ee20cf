"""Input-output flows -> coefficients, by dividing each sector's column by its total output.

A sector's output is the sum of its row (sales to sectors and to final demand), and also of its column
(purchases and value added). A line of the table is taken for the output where such sums confirm it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from semiinf.readers.labelled import LabelledMatrix, label_key
from semiinf.readers.lookalikes import IMPORTS
from semiinf.readers.options import ReadError, abridged, as_lines, flag
from semiinf.readers.tables import sums
from semiinf.readers.tables.block import Block


@dataclass(frozen=True, eq=False)
class Output:
    #: In the order of the matrix's rows.
    values: np.ndarray
    #: The names that ``--total-output`` accepts for it, from the most readable to its unique position.
    names: Sequence[str]
    description: str
    #: Whether it is the sum of the sectors' lines and at least one margin.
    summed: bool
    #: Whether both the rows and the columns give it.
    balanced: bool = False


def divide(flows: LabelledMatrix, output: np.ndarray, description: str) -> LabelledMatrix:
    names = flows.labels or [f"sector {k + 1}" for k in range(len(output))]
    for k in np.flatnonzero(~np.isfinite(output) | (output < 0) | ((output == 0) & flows.values.any(axis=0))):
        raise ReadError(f"{names[k]} has inputs but a total output of {output[k]:g}, so it has no coefficients")
    idle = [names[k] for k in np.flatnonzero(output == 0)]
    notes = [f"flows divided by total output, which is {description}"]
    notes += [f"no output and no inputs, so coefficients of 0, for {abridged(idle)}"] * bool(idle)
    return replace(flows, values=flows.values / np.where(output == 0, 1, output), notes=(*flows.notes, *notes))


def total_output(block: Block, name: str | None) -> Output:
    inputs, uses = _margins(block)
    proposed = [*inputs.plausible(), *uses.plausible()]
    if name is None:
        found = _confirmed(inputs, uses)
        problem = "its sums fit more than one total output" if found else "no total output is borne out by its sums"
    else:
        lines = [*inputs.lines, *inputs.computed, *uses.lines, *uses.computed]
        found = _distinct([line for line in lines if label_key(name) in map(label_key, line.names)], 0)
        problem = (
            f"{'several lines' if found else 'no row or column'} around the sectors {'are' if found else 'is'} {name!r}"
        )
    if len(found) == 1:
        return found[0] if name else _with_caution(found[0], inputs)
    if not (proposed := found or proposed):
        raise ReadError(
            f"--flows needs each sector's total output, and there is none around {block.table.cell_range}; add it as a "
            "row or a column, or if the sectors are only part of these cells, give their --range"
        )
    keys = [label_key(line.names[0]) for line in (*inputs.lines, *uses.lines)]
    names = [line.names[0 if keys.count(label_key(line.names[0])) < 2 else -1] for line in proposed]
    choices = [f"{flag('total-output', name)} ({line.description})" for name, line in zip(names, proposed, strict=True)]
    raise ReadError(f"{problem}; name the one that is total output:{as_lines(choices)}")


def _with_caution(output: Output, inputs: _Margin) -> Output:
    """Warn if the last row before the total is imports, since the total may then be supply, which balances too."""
    last = [line for line in inputs.lines if not _same(line.values, output.values, inputs.terms)][-1:]
    if not any(IMPORTS.search(name) for line in last for name in line.names):
        return output
    caution = f"caution: that is supply and not output, unless {last[0].description} holds imported inputs"
    return replace(output, description=f"{output.description}; {caution}")


def total_outputs(block: Block) -> list[Output]:
    """The total outputs that the sums confirm, if the block can be flows at all."""
    values = block.table.values
    if block.margin_positions() == ([], []) or values.sum() < 0.9 * np.abs(values).sum():
        return []
    return _confirmed(*_margins(block))


def are_flows(block: Block) -> bool:
    """Whether it holds flows. Coefficients too may have the output beside them, or sum to 1 with value added."""
    large = (block.table.values.sum(axis=0) > 1).any()
    return any((line.summed or large) and not np.allclose(line.values, 1, atol=0.03) for line in total_outputs(block))


class _Margin:
    """The rows under the sectors' columns, or the columns beside their rows."""

    def __init__(self, values: np.ndarray, outside: list[int], names: Callable[[int], list[str]], kind: str) -> None:
        totals = {k: total for k, total in sums.totals(values).items() if k in outside}
        sectors = np.setdiff1d(np.arange(len(values)), outside)
        active = set(sectors[values[sectors].any(axis=1)].tolist())
        self.terms = len(values)
        self.intermediate = values[sectors].sum(axis=0)
        grand_totals = {k for k, total in totals.items() if total.parts > active}
        lines = {
            k: Output(values[k], names(k), f"the {kind} {names(k)[0].removeprefix(f'{kind} ')}", k in grand_totals)
            for k in outside
        }
        self.lines = list(lines.values())
        addends = frozenset().union(*(totals[k].parts for k in grand_totals))
        addends |= {k for k, total in totals.items() if k not in grand_totals and total.parts <= addends}
        leaves = [k for k in outside if k not in totals]
        across = "column" if kind == "row" else "row"
        description = f"the sum of each sector's {across}"
        self.computed = [Output(self.intermediate + values[leaves].sum(axis=0), [f"{across}-sums"], description, True)]
        #: The lines that could be the output, with the sum of all if no line gives it.
        self.candidates = [line for k, line in lines.items() if k not in addends and not self.is_intermediate(line)]
        self.candidates += self.computed * any(k not in addends for k in leaves)
        self.grand_total = [lines[max(grand_totals)]] if grand_totals and addends.issuperset(leaves) else []

    def is_intermediate(self, line: Output) -> bool:
        return _same(line.values, self.intermediate, self.terms)

    def exceeds(self, line: Output) -> bool:
        """Whether a line exceeds the intermediate flows, as output does in all but a few loss-making sectors."""
        return np.mean(line.values >= self.intermediate) >= 0.8 and not self.is_intermediate(line)

    def plausible(self) -> list[Output]:
        lines = [line for line in self.lines if self.exceeds(line)]
        return lines + [line for line in self.computed if self.exceeds(line) and not self.grand_total]


def _margins(block: Block) -> tuple[_Margin, _Margin]:
    frame, values = block.frame.table, block.table.grid.values
    rows_around, columns_around = block.margin_positions()
    return (
        _Margin(values[np.ix_(frame.rows, block.columns)], rows_around, block.row_names, "row"),
        _Margin(values[np.ix_(block.table.rows, frame.columns)].T, columns_around, block.column_names, "column"),
    )


def _confirmed(inputs: _Margin, uses: _Margin) -> list[Output]:
    terms = inputs.terms + uses.terms
    balanced = [
        Output(first.values, first.names, first.description, row.summed or column.summed, True)
        for row in inputs.candidates
        for column in uses.candidates
        if row.values.any() and _same(row.values, column.values, terms)
        for first in [column if row in inputs.computed and column not in uses.computed else row]
    ]
    # A total on one side alone will do, unless the other side has a line that could be the output instead.
    alone = [
        line
        for side, other in ((inputs, uses), (uses, inputs))
        for line in side.grand_total
        if not any(map(other.exceeds, other.lines))
    ]
    found = _distinct(balanced or alone, terms)
    imports = [line.values for line in inputs.lines if any(map(IMPORTS.search, line.names))]
    domestic = [
        line
        for line in inputs.lines
        if inputs.exceeds(line) and any(_same(line.values + m, x.values, terms) for m in imports for x in found)
    ]
    return _distinct(domestic + found, 0)


def _distinct(lines: list[Output], terms: int) -> list[Output]:
    kept: list[Output] = []
    for line in lines:
        if not any(_same(line.values, other.values, terms) for other in kept):
            kept.append(line)
    return kept


def _same(a: np.ndarray, b: np.ndarray, terms: int) -> bool:
    return sums.adds_up(a[None], b, terms)
