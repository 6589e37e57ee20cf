"""Keeps our runs of HiGHS from fixing its thread count for the user's own.

The first run in a thread starts a scheduler, which stays. HiGHS then refuses every run in that
thread that asks for another count. So we use the user's scheduler if there is one, and otherwise
start one without workers, which is cheap, and end it again. The simplex method needs no workers.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import highspy

#: The value of the option ``threads`` that fits any scheduler.
_ANY_COUNT = 0
_local = threading.local()


@contextmanager
def scheduler_for(highs: Any) -> Iterator[None]:
    """Put this around each call that may solve an LP in the caller's thread."""
    borrowed = _has_scheduler()
    highs.setOptionValue("threads", _ANY_COUNT if borrowed else 1)
    try:
        yield
    finally:
        if not borrowed:
            highs.resetGlobalScheduler(False)  # despite its name, only this thread's


def _has_scheduler() -> bool:
    if count := getattr(highspy.Highs, "getThreadSchedulerNumThreads", None):
        return bool(count() > 0)
    # An older HiGHS shows its scheduler only by refusing a run, so one without workers goes unseen.
    if not hasattr(_local, "empty"):
        empty: Any = highspy.Highs()
        empty.setOptionValue("output_flag", False)
        empty.setOptionValue("threads", 1)
        _local.empty = empty
    return bool(_local.empty.run() == highspy.HighsStatus.kError)
