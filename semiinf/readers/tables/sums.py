"""Totals, recognised by their sums and so in any language."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

#: Entries that are printed to three or four significant digits add up to within this share of their sizes.
_ENTRY_TOLERANCE = 1e-3
#: The largest relative error over a whole line. Without it, the allowance for rounding passes any small integers.
_LINE_TOLERANCE = 0.03
#: For speed, lines are first compared by a sketch: their projection on this many random directions.
_SKETCH_SIZE = 8
#: A sum is checked in full if its sketch is within this relative distance of the total's.
_SKETCH_TOLERANCE = 0.3
#: Integers up to this size often add up by chance.
_SMALL_INTEGER = 20


@dataclass(frozen=True)
class Total:
    #: The lines that it adds up, directly or through other totals.
    parts: frozenset[int]
    #: Whether enough independent sums hold to rule out chance.
    certain: bool


Totals = dict[int, Total]


def totals(lines: np.ndarray, entries: np.ndarray | None = None) -> Totals:
    """The rows that are the sum of a run of rows just before or after them, in the given columns."""
    entries = np.arange(lines.shape[1]) if entries is None else entries
    directions = np.zeros((lines.shape[1], _SKETCH_SIZE))
    directions[entries] = np.random.default_rng(0).normal(size=(len(entries), _SKETCH_SIZE))
    with np.errstate(all="ignore"):
        sketch = lines @ directions
        order = np.flatnonzero(sketch.any(axis=1) & np.isfinite(sketch).all(axis=1))
        return _scan(lines, entries, sketch, order[::-1]) | _scan(lines, entries, sketch, order)


def adds_up(parts: np.ndarray, total: np.ndarray, terms: int = 0) -> bool:
    """Whether the rows of ``parts`` sum to ``total``, but for the rounding of their own and ``terms`` more numbers."""
    error = np.abs(parts.sum(axis=0) - total)
    if not error.sum() <= _LINE_TOLERANCE * np.abs(total).sum():
        return False
    rounding = _last_digit(total) * (len(parts) + terms + 1) / 2
    return bool((error <= rounding + _ENTRY_TOLERANCE * np.abs(parts).sum(axis=0)).all())


def is_mean(parts: np.ndarray, mean: np.ndarray) -> bool:
    return not are_small_ints(mean) and adds_up(parts / len(parts), mean, 1 - len(parts))


def are_small_ints(numbers: np.ndarray) -> bool:
    return bool(np.abs(numbers).max() <= _SMALL_INTEGER and (numbers == np.round(numbers)).all())


def _scan(lines: np.ndarray, entries: np.ndarray, sketch: np.ndarray, order: np.ndarray) -> Totals:
    """The totals that follow their parts. Each replaces its parts on a stack, so subtotals can add up in turn."""
    found: Totals = {}
    stack: list[int] = []
    # Row h holds the sum s of the lowest h sketches on the stack and |s|², so one product gives all distances.
    prefix_sums = np.zeros((len(order) + 1, _SKETCH_SIZE + 1))
    near = _SKETCH_TOLERANCE**2 * (sketch**2).sum(axis=1)
    weights = np.ones(_SKETCH_SIZE + 1)
    for k in order.tolist():
        height = len(stack)
        wanted = prefix_sums[height, :-1] - sketch[k]
        weights[:-1] = -2 * wanted
        distances = prefix_sums[:height] @ weights
        (starts,) = (distances <= near[k] - (1 - 1e-13) * (wanted @ wanted)).nonzero()
        for start in sorted(starts.tolist(), key=distances.__getitem__)[:2]:
            run = stack[start:]
            if (len(run) > 1 or run[0] in found) and adds_up(lines[run][:, entries], lines[k, entries]):
                parts = sorted(part for i in run for part in (found[i].parts if i in found else [i]))
                found[k] = Total(frozenset(parts), _is_certain(lines[parts][:, entries], sketch[parts]))
                del stack[start:]
                break
        top = prefix_sums[len(stack), :-1] + sketch[k]
        stack.append(k)
        prefix_sums[len(stack), :-1], prefix_sums[len(stack), -1] = top, top @ top
    return found


def _is_certain(parts: np.ndarray, sketch: np.ndarray) -> bool:
    """Whether several independent sums hold. Parts that are multiples of each other count as only one."""
    additions = (np.count_nonzero(parts, axis=0) > 1).sum()
    return additions > (2 if are_small_ints(parts.sum(axis=0)) else 1) and np.linalg.matrix_rank(sketch) > 1


def _last_digit(numbers: np.ndarray) -> float:
    for places in range(7):
        if (np.abs(numbers - numbers.round(places)) <= 1e-12 * np.abs(numbers)).all():
            return 10.0**-places
    return 0.0
