"""From paired rows and columns to the matrix: removes the totals and the other margins."""

from __future__ import annotations

from dataclasses import replace

from semiinf.readers.grids.grid import NUMBER, TEXT
from semiinf.readers.labelled import label_key
from semiinf.readers.tables import ambiguities, ranking, sums
from semiinf.readers.tables.block import Block
from semiinf.readers.tables.labelling import LabelledTable, attach_labels
from semiinf.readers.tables.matching import LabelMatch
from semiinf.readers.tables.pairing import Pairing, contiguous, is_permuted


def trim(match: LabelMatch) -> Block | None:
    """None if the labels say nothing about where the matrix is."""
    lines = Pairing(match.frame, match.pairs)
    if _is_numbered_differently(lines):
        return None
    ambiguity = _drop_paired_totals(lines)
    for i in {min(lines.pairs), max(lines.pairs)}:
        if len(lines.pairs) > 2 and _is_output(lines, i):
            lines.drop(i)
    core = contiguous(lines.pairs, lines.rows, lines.columns)
    # Outside the core, a pair is dropped if either its row or its column is a total.
    for i in [
        i for i, j in lines.pairs.items() if i not in core and (i in lines.row_totals or j in lines.column_totals)
    ]:
        lines.drop(i)
    gapped = core != lines.pairs
    core, close = ranking.choose(lines, core, match.exact)
    # If most lines were paired by their order, the few labels that agree may be just the totals.
    if len(core) < 2 or (2 * len(lines.pairs) < len(core) and (gapped or not close) and lines.is_aligned()):
        return None
    block = replace(lines.block(core), ambiguity=ambiguity or ambiguities.first_ambiguity(lines, core, match, close))
    coded = match.exact and not (block.table.grid.kinds[match.header] == TEXT).any()
    return block if coded or is_permuted(core) else replace(block, matrix=_with_names(block.matrix))


def _with_names(matrix: LabelledTable) -> LabelledTable:
    """If the matrix was located by matching codes, label it with the column of names beside it instead."""
    table, names = matrix.table, attach_labels(matrix.table).rows
    if not names or names == matrix.rows or len(set(names)) < len(names):
        return matrix
    one_column = names[0] in table.grid.words(table.rows[0], table.columns[0])
    return LabelledTable(table, names) if one_column else matrix


def _is_numbered_differently(lines: Pairing) -> bool:
    """Whether the labels are numbers that overlap only by accident, as 0, 1, 2 and 1, 2, 3 do."""
    numbered = all(label_key(label).isdigit() for label in (*lines.row_labels, *lines.column_labels))
    return numbered and len(lines.rows) == len(lines.columns) and not lines.is_aligned()


def _drop_paired_totals(lines: Pairing) -> str | None:
    """Drop the pairs that are totals, and return any ambiguity. Labels count too: a singular matrix has sums."""
    pairs, ambiguous = dict(lines.pairs), []
    totals = [
        i for i, j in pairs.items() if i in lines.row_totals and j in lines.column_totals and _corner_fits(lines, i, j)
    ]
    members = {i: j for i, j in pairs.items() if i not in totals}
    if not totals or len(members) < 2:
        return None
    inner = contiguous(members, [i for i in lines.rows if i not in totals], sorted(members.values()))
    values = lines.values[:, list(inner.values())]
    active = [i for i in inner if values[i].any()]
    all_added = frozenset().union(*(lines.row_totals[i].parts for i in totals)).issuperset(active)
    for i in totals:
        label, certain = (lines.row_labels[i], lines.row_totals[i].certain and lines.column_totals[pairs[i]].certain)
        named = lines.has_distinct_label(i, pairs)
        # Keep a line whose label continues a series, as sp4 after sp3, and an unnamed line of small integers.
        if not named and ((label and not label.isdigit()) or sums.are_small_ints(values[i])):
            continue
        if (certain and named) or ((certain or named) and lines.row_totals[i].parts.issuperset(active)):
            lines.drop(i)
            # Sums of small integers may be chance if they are few, or repeated by symmetry: [1 1 2; 1 2 3; 2 3 5].
            few = sums.are_small_ints(values[i]) and (len(inner) < 3 or lines.is_symmetric(inner))
            ambiguous += [i] * (
                not (certain and named and all_added) or (few and not ambiguities.TOTAL.fullmatch(label))
            )
    if not ambiguous:
        return None
    i, cause = ambiguous[0], "adds up other rows and columns, and may be a total"
    if min(lines.pairs) < i < max(lines.pairs):
        return f"{lines.name(i)} {cause}; give the matrix's cells with --range, and delete any totals among them"
    return lines.keep_or_drop(i, cause, lines.pairs, pairs)


def _corner_fits(lines: Pairing, i: int, j: int) -> bool:
    corner = lines.values[i, j : j + 1]
    if lines.kinds[i, j] != NUMBER or (not corner[0] and lines.row_totals[i].certain):
        return True
    return sums.adds_up(lines.values[sorted(lines.row_totals[i].parts), j : j + 1], corner)


def _is_output(lines: Pairing, i: int) -> bool:
    """Total output is the same as a row and as a column, and more than the flows among the sectors."""
    rest = {k: j for k, j in lines.pairs.items() if k != i}
    row, column = lines.values[i, list(rest.values())], lines.values[list(rest), lines.pairs[i]]
    if (row != column).any() or sums.are_small_ints(row) or not lines.has_distinct_label(i, rest):
        return False
    inner = lines.submatrix(rest)
    return bool((inner >= 0).all() and (row >= inner.sum(axis=0)).all()) and not lines.is_symmetric(rest)
