"""Precautions for calls into compiled libraries."""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager

#: Bytes that hold the C library's record of a thread's cleanup handler.
_RECORD_SIZE = 64


def is_failure(error: BaseException) -> bool:
    """Whether a call has failed, rather than been told to stop, as by Ctrl-C or a signal handler's SystemExit.

    A panic in Rust is no Exception, and each library has a class of its own for it, which cannot be imported.
    """
    return isinstance(error, Exception) or type(error).__name__ == "PanicException"


@contextmanager
def safe_at_exit() -> Iterator[None]:
    """For a daemon thread that may still be in compiled code when the interpreter shuts down.

    Python ends such a thread with ``pthread_exit`` when it next asks for the GIL. On Linux that unwinds
    the stack, and the C++ and Rust frames on it abort the process. A cleanup handler runs before they
    are reached, and this one sleeps until the process is gone, as Python itself does from 3.14 on.
    """
    libc = ctypes.CDLL(None) if sys.platform == "linux" else None
    if libc is None or not hasattr(libc, "_pthread_cleanup_push"):
        yield
        return
    # The record is not Python's memory, since the shutdown may free that.
    libc.malloc.restype = ctypes.c_void_p
    record = ctypes.c_void_p(libc.malloc(_RECORD_SIZE))
    libc._pthread_cleanup_push(record, libc.pause, None)
    try:
        yield
    finally:
        libc._pthread_cleanup_pop(record, 0)
        libc.free(record)
