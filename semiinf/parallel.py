"""Runs many independent tasks on any ``concurrent.futures`` executor, and survives dead workers."""

from __future__ import annotations

import itertools
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

__all__ = ["dask_executor", "run_tasks"]

#: Tasks in flight for each local job, and on an executor whose size is unknown.
_WINDOW_PER_JOB = 4
_WINDOW = 256
_CONNECT_SECONDS = 10

#: A key, and the arguments of the function.
Task = tuple[Any, tuple[Any, ...]]


def run_tasks(
    function: Callable[..., Any], tasks: Iterable[Task], executor: Executor | None = None, jobs: int = 1
) -> Iterator[tuple[Any, Any]]:
    """Yield each task's key with its result, or with its exception, as tasks finish.

    With no executor, ``jobs`` local processes do the work, or this one if that is 1. If a pool
    breaks, the tasks that were in it are repeated one at a time, so only the culprit fails, and new
    local processes take the rest.
    """
    if not (isinstance(jobs, int) and jobs >= 1):
        raise ValueError(f"jobs must be a whole number of at least 1, not {jobs!r}")
    tasks = iter(tasks)
    if executor is None and jobs == 1:
        for key, arguments in tasks:
            try:
                result = function(*arguments)
            except Exception as error:
                result = error
            yield key, result
        return
    suspects: deque[Task] = deque()
    while True:
        with ExitStack() as stack:
            # Threads of an executor share this process's BLAS, so it is limited here as well.
            stack.enter_context(_blas().limit(limits=1))
            pool = executor or stack.enter_context(_local_pool(jobs))
            yield from _drain(pool, function, tasks, _WINDOW if executor else _WINDOW_PER_JOB * jobs, suspects)
        if not suspects:
            return
        executor = None
        while suspects:
            with _local_pool(1) as pool:
                died: deque[Task] = deque()
                while suspects and not died:
                    yield from _drain(pool, function, iter([suspects.popleft()]), 1, died)
            for key, _ in died:
                yield key, RuntimeError("the worker process died on this task")


@contextmanager
def dask_executor(address: str | None) -> Iterator[Executor | None]:
    """An executor on the Dask cluster with this scheduler address, or None without an address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("a scheduler needs Dask: pip install distributed, or the extra semiinf[dask]") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)


def _drain(
    pool: Executor, function: Callable[..., Any], tasks: Iterator[Task], window: int, lost: deque[Task]
) -> Iterator[tuple[Any, Any]]:
    """Work through the tasks until they end or the pool breaks. Those that it loses go to ``lost``."""
    running: dict[Future[Any], Task] = {}
    try:
        while True:
            for task in itertools.islice(tasks, 0 if lost else window - len(running)):
                try:
                    running[pool.submit(_single_threaded, function, *task[1])] = task
                except BrokenExecutor:
                    lost.append(task)
                    break
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task = running.pop(future)
                if future.cancelled() or isinstance(future.exception(), BrokenExecutor):
                    lost.append(task)
                else:
                    yield task[0], future.exception() or future.result()
    finally:
        for future in running:
            future.cancel()


@contextmanager
def _local_pool(jobs: int) -> Iterator[Executor]:
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(jobs, initializer=_prepare_worker)
    try:
        yield pool
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _prepare_worker() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()


def _single_threaded(function: Callable[..., Any], *arguments: Any) -> Any:
    with _blas().limit(limits=1):
        return function(*arguments)


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, and only loaded ones are found)

    return ThreadpoolController()
