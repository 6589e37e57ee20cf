"""The time limit of the run in progress, for work that is not handed a clock, such as an oracle's search.

A search that is cut short has no answer: returning no cuts would pass the point as feasible. So it
raises ``DeadlinePassed``, and the loop ends the run with what it knew before the search.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_DEADLINE = ContextVar("deadline", default=math.inf)


class DeadlinePassed(BaseException):
    """Like KeyboardInterrupt it is no Exception, so that an oracle's own error handling lets it through."""


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """Set the deadline in this thread, on the clock of ``time.perf_counter``."""
    token = _DEADLINE.set(deadline)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def current() -> float:
    """The deadline in this thread, for work that takes one as an argument."""
    return _DEADLINE.get()


def check() -> None:
    """Call this between the steps of any work that may be long."""
    if time.perf_counter() > _DEADLINE.get():
        raise DeadlinePassed


def seconds_left() -> float:
    return _DEADLINE.get() - time.perf_counter()
