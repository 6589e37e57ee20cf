"""The precision of ball arithmetic. python-flint has one context for the whole process, so it is under a lock."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from flint import ctx

#: Twice the bits of a double, so that a proof's own rounding is never what defeats it.
_PRECISION = 106
_LOCK = threading.RLock()


@contextmanager
def precision(terms: int, extra_bits: int = 0) -> Iterator[None]:
    """Compute with series of so many terms, and with more or fewer bits than the default."""
    with _LOCK:
        before = ctx.prec, ctx.cap
        try:
            ctx.prec, ctx.cap = _PRECISION + extra_bits, terms
            yield
        finally:
            ctx.prec, ctx.cap = before


@contextmanager
def fewer_bits(bits: float) -> Iterator[None]:
    """Use inside ``precision``. Balls stay valid at any precision."""
    before = ctx.prec
    try:
        ctx.prec = int(min(bits, before))
        yield
    finally:
        ctx.prec = before
