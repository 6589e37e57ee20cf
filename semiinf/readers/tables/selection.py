"""Which block of a file's cells is the matrix. If more than one could be, the user must say."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from semiinf.readers.grids.grid import NUMBER, TEXT, Grid
from semiinf.readers.options import ReadError, ReadOptions
from semiinf.readers.tables import (
    draws,
    errors,
    flows,
    labelling,
    matching,
    offers,
    records,
    trimming,
    unmatched,
    whole_table,
)
from semiinf.readers.tables.block import Block, with_margins
from semiinf.readers.tables.labelling import LabelledTable
from semiinf.readers.tables.regions import Table, find_tables


@dataclass
class _Candidates:
    """All that could be the matrix."""

    #: Those whose labels agree.
    blocks: list[Block] = field(default_factory=list)
    #: The other tables of numbers.
    tables: list[Table] = field(default_factory=list)
    #: For each long table, the flags that would read it.
    long: list[list[str]] = field(default_factory=list)


def choose(grids: Sequence[Grid], options: ReadOptions) -> Block:
    block = _unambiguous(_single_block(grids, options.labels))
    if not options.flows and flows.are_flows(block):
        raise ReadError(
            f"its cells {block.table.cell_range} are flows, and their total output is around them; give --flows to "
            "divide by it. Only if the flows themselves are the matrix, give those cells as the range"
        )
    return block


def in_range(grid: Grid, options: ReadOptions) -> Block:
    """The range may hold just the numbers, or their labels as well. A square of numbers is taken whole."""
    table, labels = Table(grid, *grid.select(options.range or "")), options.labels
    if not (table.kinds == NUMBER).any():
        raise ReadError(f"--range {options.range} holds no numbers")
    known = next((block for block in _matched_blocks(grid) if block.table.cell_range == table.cell_range), None)
    if labels is not None:
        found = _with_given_labels(table, labels)
    elif known and (not known.ambiguity or known.table.shape == table.shape):
        return known
    elif table.square and not (table.kinds[:, 0] == TEXT).any() and (table.kinds[0] == TEXT).sum() < 2:
        found = labelling.split_numeric_labels(LabelledTable(table))
        found = labelling.attach_labels(table, numbers_too=True) if found.table is table else found
    else:
        block = _single_block([grid.masked(table.rows, table.columns)], None)
        trimmed = block.omission_notes() and (options.flows or not block.frame.table.square)
        if trimmed and options.flows:
            return _unambiguous(block)
        found = _unambiguous(block).on(grid).matrix if trimmed else block.on(grid).frame
    return with_margins(found, () if options.flows else [each for each in find_tables(grid) if each.overlaps(table)])


def could_hold_matrix(grid: Grid) -> bool:
    candidates = _find_candidates([grid], None)
    return bool(
        candidates.blocks or candidates.long or any(_suggestions(candidates)[0]) or draws.stacks(grid, ReadOptions())
    )


def _unambiguous(block: Block) -> Block:
    if block.ambiguity:
        raise ReadError(block.ambiguity)
    return block


def _with_given_labels(table: Table, labels: str) -> LabelledTable:
    found = LabelledTable(table)
    if labels in ("columns", "both") and len(table.rows) > 1:
        found = found.without_first_row()
    if labels in ("rows", "both") and len(table.columns) > 1:
        found = found.without_first_column()
    if not found.table.square:
        raise errors.not_square(found.table)
    return found


def _single_block(grids: Sequence[Grid], labels: str | None) -> Block:
    candidates = _find_candidates(grids, labels)
    # Single rows and columns, such as growth rates, do not count beside a larger table.
    tables = [table for table in candidates.tables if min(table.shape) > 1]
    if not (candidates.blocks or candidates.long):
        if not (tables := tables or candidates.tables):
            raise ReadError("it holds no table of numbers")
        whole_table.refuse_split_table(candidates.tables, tables[0])
    if len(candidates.blocks) + len(candidates.long) + len(tables) > 1:
        suggestions, others = _suggestions(replace(candidates, tables=tables))
        if candidates.blocks and not suggestions:
            _unambiguous(candidates.blocks[0])
        raise errors.several_tables(suggestions, others)
    if candidates.long:
        raise errors.long_table(candidates.long[0])
    if candidates.blocks:
        return candidates.blocks[0]
    found = whole_table.label(tables[0], labels)
    pieces = [piece for piece in tables[0].pieces() if min(piece.shape) > 1]
    if not found.table.square and len(pieces) > 1:
        raise errors.several_tables(*_suggestions(_Candidates(tables=pieces)))
    return whole_table.read(tables[0], found, labels)


def _matched_blocks(grid: Grid) -> list[Block]:
    """The blocks whose row and column labels match. Of those that overlap after trimming, the largest is kept."""
    blocks: list[Block] = []
    trimmed = filter(None, map(trimming.trim, matching.find(grid)))
    for block in sorted(trimmed, key=lambda block: -len(block.table.rows)):
        blocks += [block] * (not any(block.table.overlaps(other.table) for other in blocks))
    return blocks


def _find_candidates(grids: Sequence[Grid], labels: str | None) -> _Candidates:
    candidates = _Candidates()
    for grid in grids:
        blocks = _matched_blocks(grid) if labels in (None, "both") else []
        tables = find_tables(grid)
        # A table of estimates may have their covariance beside it, with labels that agree.
        covariances = all(block.omission_notes() and offers.may_be_covariance(block) for block in blocks)
        if covariances and not labels and (proposals := records.proposals(grid)):
            candidates.long.append(proposals)
            tables = []
        candidates.blocks += blocks
        candidates.tables += [other for table in tables for other in _competing_tables(table, blocks)]
    return candidates


def _competing_tables(table: Table, blocks: list[Block]) -> list[Table]:
    """The parts of a table that could be the matrix. If it overlaps a block, only separate squares as large can."""
    around = [block for block in blocks if table.overlaps(block.frame.table)]
    if not around:
        return [table]
    if any(map(flows.total_outputs, around)):
        return []
    size = min(len(block.table.rows) for block in around)
    pieces = [piece for piece in table.pieces() if not any(piece.overlaps(block.table) for block in around)]
    return [piece for piece in pieces if min(piece.shape) >= size and whole_table.label(piece, None).table.square]


def _suggestions(candidates: _Candidates) -> tuple[list[str], list[Table]]:
    """The flags for each candidate, the most complete first, and the tables in which none was found."""
    # If a block's error message suggests no range, the block is damaged, so nothing in its grid is suggested.
    damaged = {b.table.grid for b in candidates.blocks if b.ambiguity and b.table.cell_range not in b.ambiguity}
    blocks = [block for block in candidates.blocks if block.table.grid not in damaged]
    non_square = [block.frame.table for block in candidates.blocks if block.table.grid in damaged]
    for table in candidates.tables:
        pieces = [table] if _as_block(table) else [piece for piece in table.pieces() if min(piece.shape) > 1]
        found = [block for piece in pieces if (block := _as_block(piece))]
        blocks += found
        non_square += [table] * (not found)
    long = [proposal for proposals in candidates.long for proposal in proposals]
    squares = offers.of_tables(blocks)
    if long and blocks and all(map(offers.may_be_covariance, blocks)):
        return long + [f"{line}  symmetric, like a covariance" for line in squares], non_square
    return squares + long, non_square


def _as_block(table: Table) -> Block | None:
    try:
        return unmatched.block_of(whole_table.label(table, None))
    except ReadError:  # its first row and column may or may not be labels
        return Block(LabelledTable(table), LabelledTable(table)) if table.square else None
