"""Runs a compiled solver so that Ctrl-C and the time limit take effect while it works.

No exception may cross a solver's callback, and Python raises KeyboardInterrupt only in the main
thread. So the solver gets a thread of its own, and its callbacks do nothing but read a flag.
Neither solver can be stopped at every moment, so the thread is a daemon, which a script does not wait for.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable

from semiinf.numerics.native import is_failure, safe_at_exit

#: Seconds for which a solver that was told to stop is waited for. Then it is left to end by itself.
GRACE = 0.5
POLL = 0.1


def run_until(deadline: float, work: Callable[[], object], stop: threading.Event) -> bool:
    """Do the work, which should watch ``stop``. Return whether it has ended, so that its answer can be read."""
    if time.perf_counter() >= deadline:
        return False
    done = threading.Event()
    failures: list[BaseException] = []

    def guarded() -> None:
        try:
            with safe_at_exit():
                work()
        except BaseException as failure:  # a panic in Rust is no Exception
            failures.append(failure)
        finally:
            done.set()

    try:
        threading.Thread(target=guarded, name="semiinf solver", daemon=True).start()
        while not done.wait(min(POLL, max(deadline - time.perf_counter(), 0.0))) and time.perf_counter() < deadline:
            pass
    finally:
        stop.set()
        done.wait(GRACE)
    return done.is_set() and not failures


def run_here(work: Callable[[], object]) -> bool:
    """For work that is brief and has no callbacks. Return whether it has ended well."""
    try:
        work()
    except BaseException as error:
        if not is_failure(error):
            raise
        return False
    return True
