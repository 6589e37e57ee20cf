"""Which block of a file's cells is the matrix. If more than one could be, the user must say."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from semiinf.readers.grids.grid import NUMBER, TEXT, Grid
from semiinf.readers.request import ReadError, Request
from semiinf.readers.tables import agreement, complaints, draws, flows, margins, pivot, plain, trimming, unmatched
from semiinf.readers.tables.block import Block, with_surroundings
from semiinf.readers.tables.margins import Labelled
from semiinf.readers.tables.regions import Table, find_tables


@dataclass
class _Survey:
    """All that could be the matrix."""

    #: Those whose labels agree.
    blocks: list[Block] = field(default_factory=list)
    #: The other tables of numbers.
    tables: list[Table] = field(default_factory=list)
    #: For each long table, the flags that would read it.
    long: list[list[str]] = field(default_factory=list)


def choose(grids: Sequence[Grid], request: Request) -> Block:
    block = _certain(_only(grids, request.labels))
    if not request.flows and flows.are_flows(block):
        raise ReadError(
            f"its cells {block.table.span} are flows, and their total output is around them; give --flows to "
            "divide by it. Only if the flows themselves are the matrix, give those cells as the range"
        )
    return block


def in_range(grid: Grid, request: Request) -> Block:
    """The range may hold just the numbers, or their labels as well. A square of numbers is taken whole."""
    table, labels = Table(grid, *grid.select(request.range or "")), request.labels
    if not (table.kinds == NUMBER).any():
        raise ReadError(f"--range {request.range} holds no numbers")
    known = next((block for block in _agreeing(grid) if block.table.span == table.span), None)
    if labels is not None:
        found = _as_told(table, labels)
    elif known and not known.doubt:
        return known if request.flows else Block(known.matrix, known.matrix)
    elif table.square and not (table.kinds[:, 0] == TEXT).any() and (table.kinds[0] == TEXT).sum() < 2:
        found = margins.peel(Labelled(table))
        if found.table is table:
            found = margins.surround(table, numbers_too=True)
            found = known.matrix if known and known.table.shape == table.shape and not found.columns else found
    else:
        block = _only([grid.only(table.rows, table.columns)], None)
        if block.left_out() and (request.flows or not block.frame.table.square):
            return _certain(block)
        found = replace(block.frame, table=replace(block.frame.table, grid=grid))
    return with_surroundings(found) if request.flows else Block(found, found)


def could_hold_matrix(grid: Grid) -> bool:
    survey = _survey([grid], None)
    return bool(survey.blocks or survey.long or any(_offers(survey)[0]) or draws.stacks(grid))


def _certain(block: Block) -> Block:
    if block.doubt:
        raise ReadError(block.doubt)
    return block


def _as_told(table: Table, labels: str) -> Labelled:
    found = Labelled(table)
    if labels in ("columns", "both") and len(table.rows) > 1:
        found = found.without_first_row()
    if labels in ("rows", "both") and len(table.columns) > 1:
        found = found.without_first_column()
    if not found.table.square:
        raise complaints.not_square(found.table)
    return found


def _only(grids: Sequence[Grid], labels: str | None) -> Block:
    survey = _survey(grids, labels)
    # Single rows and columns, such as growth rates, do not count beside a larger table.
    tables = [table for table in survey.tables if min(table.shape) > 1]
    if not (survey.blocks or survey.long):
        if not (tables := tables or survey.tables):
            raise ReadError("it holds no table of numbers")
        plain.refuse_broken(survey.tables, tables[0])
    if len(survey.blocks) + len(survey.long) + len(tables) > 1:
        offers, others = _offers(replace(survey, tables=tables))
        if survey.blocks and not offers:
            _certain(survey.blocks[0])
        raise complaints.several(offers, others)
    if survey.long:
        raise complaints.long_table(survey.long[0])
    if survey.blocks:
        return survey.blocks[0]
    found = plain.label(tables[0], labels)
    draws.refuse_summary(found)
    pieces = [piece for piece in tables[0].pieces() if min(piece.shape) > 1]
    if not found.table.square and len(pieces) > 1:
        raise complaints.several(*_offers(_Survey(tables=pieces)))
    return plain.read(tables[0], found, labels)


def _agreeing(grid: Grid) -> list[Block]:
    """Trimming may widen a block over others."""
    blocks: list[Block] = []
    trimmed = filter(None, map(trimming.trim, agreement.find(grid)))
    for block in sorted(trimmed, key=lambda block: -len(block.table.rows)):
        blocks += [block] * (not any(block.table.overlaps(other.table) for other in blocks))
    return blocks


def _survey(grids: Sequence[Grid], labels: str | None) -> _Survey:
    survey = _Survey()
    for grid in grids:
        blocks = _agreeing(grid) if labels in (None, "both") else []
        tables = find_tables(grid)
        if not (blocks or labels) and (proposals := pivot.proposals(grid)):
            survey.long.append(proposals)
            continue
        survey.blocks += blocks
        survey.tables += [rival for table in tables for rival in _rivals(table, blocks)]
    return survey


def _rivals(table: Table, blocks: list[Block]) -> list[Table]:
    """A table that shares lines with a block is its margin, but for a separate square that is as large."""
    around = [block for block in blocks if table.overlaps(block.frame.table)]
    if not around:
        return [table]
    if any(map(flows.outputs_by_sums, around)):
        return []
    size = min(len(block.table.rows) for block in around)
    pieces = [piece for piece in table.pieces() if not any(piece.overlaps(block.table) for block in around)]
    return [piece for piece in pieces if min(piece.shape) >= size and plain.label(piece, None).table.square]


def _offers(survey: _Survey) -> tuple[list[str], list[Table]]:
    """The flags for each candidate, the larger first, and the tables in which none was found."""
    # Where a doubt offers no cells, the table is damaged, and so may be its neighbours.
    damaged = {each.table.grid for each in survey.blocks if each.doubt and each.table.span not in each.doubt}
    blocks = [block for block in survey.blocks if block.table.grid not in damaged]
    oblongs = [block.frame.table for block in survey.blocks if block.table.grid in damaged]
    for table in survey.tables:
        pieces = [table] if _as_block(table) else [piece for piece in table.pieces() if min(piece.shape) > 1]
        found = [block for piece in pieces if (block := _as_block(piece))]
        blocks += found
        oblongs += [table] * (not found)
    blocks.sort(key=lambda block: -len(block.table.rows))
    offers = [flows.offer(block) + complaints.title(block.frame.table) for block in blocks]
    return offers + [proposal for proposals in survey.long for proposal in proposals], oblongs


def _as_block(table: Table) -> Block | None:
    try:
        return unmatched.block_of(plain.label(table, None))
    except ReadError:  # its first row and column may or may not be labels
        return Block(Labelled(table), Labelled(table)) if table.square else None
