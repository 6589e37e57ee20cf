"""The readings that a refusal offers: their flags, and names that tell them apart."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence

import numpy as np

from semiinf.readers.grids.grid import NUMBER, TEXT, Grid, Indices
from semiinf.readers.lookalikes import IMPORTS, UNCERTAINTY, is_covariance
from semiinf.readers.tables import flows
from semiinf.readers.tables.block import Block
from semiinf.readers.tables.labelling import LABEL_COLUMNS, LABEL_DEPTH
from semiinf.readers.tables.regions import Table

_TITLE_LENGTH = 90


def of_tables(blocks: Sequence[Block]) -> list[str]:
    """Separate blocks, the largest first, each with its title and the words that the others lack.

    Among equals, flows that their total output bears out come first, and imports and uncertainties last.
    """
    words = [_own_words(block) for block in blocks]
    offers = []
    for block, own in zip(blocks, words, strict=True):
        name = ", ".join(word for word in own if not all(word in others for others in words))
        are_flows, name = flows.are_flows(block), f"  {name}" * bool(name) + title(block.frame.table)
        called = f"{block.table.grid.sheet or ''} {name}"
        doubtful = may_be_covariance(block) or bool(IMPORTS.search(called) or UNCERTAINTY.search(called))
        offers.append(((-len(block.table.rows), not are_flows, doubtful), block.table.suggestion(are_flows) + name))
    return [line for _, line in sorted(offers, key=lambda offer: offer[0])]


def of_extents(blocks: Sequence[Block]) -> list[str]:
    """Readings of one table, each with what it leaves out."""
    names = ["".join(block.omission_notes(4)).replace("left out", "without", 1) or "all of it" for block in blocks]
    return [f"{each.table.suggestion(flows.are_flows(each))}  {name}" for each, name in zip(blocks, names, strict=True)]


def may_be_covariance(block: Block) -> bool:
    return is_covariance(block.table.grid.values[np.ix_(block.table.rows, block.columns)])


def full_title(block: Block) -> str:
    """Its sheet, its title, the corner between its labels, and the words that its labels share."""
    frame, grid = block.frame.table, block.table.grid
    corner = grid.text(frame.rows[0] - 1, frame.columns[0] - 1) if frame.rows[0] and frame.columns[0] else ""
    corner *= corner not in (block.frame.columns or ())  # R's short header has no corner
    return "; ".join(filter(None, [grid.sheet, title(frame).strip(' "'), corner, *_own_words(block)]))


def title(table: Table) -> str:
    """The table's title, in quotes: the rows above it that hold a single cell of text."""
    grid, lines = table.grid, []
    used = np.flatnonzero(grid.kinds[: table.rows[0]].any(axis=1))[::-1][: 2 * LABEL_DEPTH]
    for k, i in enumerate(used.tolist()):
        if (grid.space_delimited and k and not (grid.kinds[i] == NUMBER).any()) or np.count_nonzero(grid.kinds[i]) == 1:
            lines.append(" ".join(" ".join(grid.words(i)).split()))
        elif lines or (k and (grid.kinds[i] == NUMBER).any()):
            break
    text = "; ".join(reversed(lines))
    return f'  "{text[:_TITLE_LENGTH]}{"..." * (len(text) > _TITLE_LENGTH)}"' if text else ""


def _own_words(block: Block) -> list[str]:
    """What all its rows, or all its columns, have in common: a year beside them, or a prefix such as mean_."""
    table, frame, grid = block.table, block.frame.table, block.table.grid
    beside = range(min(frame.columns[0], LABEL_COLUMNS))
    above = range(max(frame.rows[0] - LABEL_DEPTH, 0), frame.rows[0])
    words = [_shared(grid, table.rows, j) for j in beside]
    # A row with a single cell is a title.
    words += [_shared(grid.transposed(), table.columns, i) for i in above if np.count_nonzero(grid.kinds[i]) > 1]
    return list(dict.fromkeys(filter(None, words)))


def _shared(grid: Grid, rows: Indices, j: int) -> str:
    """The text of a column that is constant or written only once, or else the whole words at either of its ends."""
    cells = list(dict.fromkeys(filter(None, (grid.text(i, j) for i in rows.tolist()))))
    if len(cells) < 2 or TEXT not in grid.kinds[rows, j]:
        return cells[0] if len(cells) == 1 else ""
    words = [re.findall(r"[^\W_]+", cell) for cell in cells]
    first, last = (list(os.path.commonprefix([own[::step] for own in words]))[::step] for step in (1, -1))  # noqa: RUF071
    return " ".join(first + last)
