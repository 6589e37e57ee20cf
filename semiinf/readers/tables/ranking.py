"""How far the matrix reaches in a table: the candidate readings, ranked by their evidence and then by their size.

An unpaired row and column may be value added and final demand, or one species under two names.
So the lines whose labels agree compete with the larger squares around them. If the ranking is close, the user
must choose, and the most complete reading is offered first.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from semiinf.readers.grids.grid import EMPTY
from semiinf.readers.tables import sums
from semiinf.readers.tables.matching import Pairs
from semiinf.readers.tables.pairing import Pairing, contiguous, is_permuted


class Evidence(NamedTuple):
    """The signs that the matrix ends where a reading does, from the strongest to the weakest."""

    #: A line adds up just its rows or its columns, and others follow.
    subtotal: bool = False
    #: Its rows and columns add up alike, as flows do, or its columns add up to 1, as shares do.
    balance: bool = False
    #: The lines around it cross in blanks or zeros, or those that it adds have similar labels.
    layout: bool = False


class Reading(NamedTuple):
    pairs: Pairs
    evidence: Evidence

    @property
    def rank(self) -> tuple[Evidence, int]:
        return self.evidence, len(self.pairs)


def ranked(lines: Pairing, candidates: Iterable[Pairs]) -> list[Reading]:
    """The different readings, the best first."""
    distinct = {frozenset(pairs.items()): pairs for pairs in candidates if len(pairs) > 1 or pairs == lines.pairs}
    readings = [Reading(pairs, evidence(lines, pairs)) for pairs in distinct.values()]
    return sorted(readings, key=lambda reading: reading.rank, reverse=True)


def evidence(lines: Pairing, pairs: Pairs) -> Evidence:
    rows, columns = lines.outside(pairs)
    added = [(i, j) for i, j in pairs.items() if i not in lines.pairs]
    alike = bool(added and lines.pairs) and all(itertools.starmap(lines.is_misspelt, added))
    if not (rows or columns or added):
        return Evidence()
    corner = np.ix_(rows, columns)
    zeros = not lines.values[corner].any() and lines.diagonal(pairs).all()
    # A single 0 or blank may as well be on the diagonal of the matrix.
    roomy = max(lines.values.shape) > len(pairs) + 1
    empty = bool(rows and columns and roomy and (zeros or (lines.kinds[corner] == EMPTY).all()))
    shares = lines.values[np.ix_(lines.rows, sorted(pairs.values()))]
    # A column of final demand may add up to 1 as well, but it crosses value added in 0.
    crossed = all(lines.values[i, j] for i, j in added)
    are_shares = bool(crossed and (shares >= 0).all() and sums.adds_up(shares, np.ones(len(pairs))))
    return Evidence(lines.has_subtotal(pairs), are_shares or lines.is_balanced(pairs), empty or alike)


def choose(lines: Pairing, core: Pairs, exact: bool) -> tuple[Pairs, str | None]:
    """The best reading, and an error message if it is not clearly the best.

    ``core`` is the longest run of lines whose labels agree. They are ``exact`` if no prefix had to be removed.
    """
    candidates = [core, lines.pairs, *_wider(lines, core)]
    few = 2 * len(core) <= min(len(lines.rows), len(lines.columns))
    if not few and all(pairs == core for pairs in candidates):
        return core, None
    best, *_ = readings = ranked(lines, candidates)
    if best.pairs == core and (best.evidence.subtotal or (core == lines.pairs and (any(best.evidence) or not few))):
        return core, None
    # Two of three signs settle it: nothing is left out, the added labels are similar, or matches enclose them.
    whole = lines.is_aligned() and best.pairs == lines.by_position()
    added = best.pairs.items() - lines.pairs.items()
    alike = bool(added) and all(itertools.starmap(lines.is_misspelt, added))
    enclosed = bool(added) and {min(best.pairs), max(best.pairs)} <= lines.pairs.keys()
    if whole + alike + enclosed > 1 or (whole and few and not exact):  # a few prefixes agree by chance
        return best.pairs, None
    # Any part of an economy balances, so a reading is not offered if sums bear out a larger one.
    matched = next(each for each in readings if each.pairs == lines.pairs)
    least = best if best.evidence.subtotal or best.evidence.balance else matched
    offers = [each.pairs for each in readings if each.rank >= least.rank and _is_range(lines, each.pairs)]
    cause = f"its labels agree but for {lines.unpaired_names()}"
    if not _is_range(lines, best.pairs):
        if not all(lines.unpaired()):
            return core, f"{cause}, which only one side has; add their rows or columns, or delete them"
        single = len(set(lines.row_labels)) == len(lines.row_labels)  # else the core may straddle two blocks
        rest = f", or leave them out with --range {lines.block(core).table.cell_range}" * (single and core in offers)
        return core, f"{cause}, at different places among the rows and the columns; spell them alike{rest}"
    return best.pairs, lines.ask(f"{cause}; spell them alike, or say which cells are the matrix", *offers)


def _wider(lines: Pairing, core: Pairs) -> Iterator[Pairs]:
    """The squares that also take in rows and columns whose labels differ."""
    if lines.is_aligned() and not is_permuted(lines.pairs):
        yield lines.by_position()
    rows, columns = _spanned(lines.rows, lines.pairs), _spanned(lines.columns, lines.pairs.values())
    filled = dict(zip(rows, columns, strict=False))
    inner = filled if len(rows) == len(columns) and filled.items() >= lines.pairs.items() else core
    yield inner
    if not inner or lines.has_subtotal(inner):
        return
    ways = [_grown(lines, inner, step, step) for step in (1, -1)]
    ways.append(wider for before in _grown(lines, inner, -1, -1) for wider in _grown(lines, before, 1, 1))
    # A row before the others may belong to a column after them, if the two sides differ in order.
    ways += [itertools.islice(_grown(lines, inner, step, -step), 1) for step in (1, -1)]
    # Once flows have ceased to balance, no further line mends that.
    balanced = all(lines.outside(inner)) and lines.is_balanced(inner)
    for way in ways:
        yield from itertools.takewhile(lines.is_balanced, way) if balanced else way


def _grown(lines: Pairing, pairs: Pairs, row_step: int, column_step: int) -> Iterator[Pairs]:
    """Add the next row and column in these directions, for as long as they could be one more species or sector."""
    following = _beyond(lines.rows, pairs, row_step), _beyond(lines.columns, pairs.values(), column_step)
    known = {"", *(label for i, j in lines.pairs.items() for label in (lines.row_labels[i], lines.column_labels[j]))}
    for i, j in zip(*following, strict=False):
        if lines.row_labels[i] in known or lines.column_labels[j] in known:
            return
        pairs = pairs | {i: j}
        # Unlike value added, a species or a sector has entries beyond the others' columns.
        if not (lines.values[i, [j, *lines.outside(pairs)[1]]].any() or lines.is_misspelt(i, j)):
            return
        yield pairs


def _is_range(lines: Pairing, pairs: Pairs) -> bool:
    """Whether --range would give this reading. It pairs labels that differ by their order."""
    in_order = not is_permuted(pairs) or pairs.keys() <= lines.pairs.keys()
    return in_order and contiguous(pairs, lines.rows, lines.columns) == pairs


def _spanned(lines: list[int], inner: Iterable[int]) -> list[int]:
    return lines[lines.index(min(inner)) : lines.index(max(inner)) + 1]


def _beyond(lines: list[int], inner: Iterable[int], step: int) -> list[int]:
    return lines[lines.index(max(inner)) + 1 :] if step > 0 else lines[: lines.index(min(inner))][::-1]
