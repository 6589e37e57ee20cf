"""Runs many independent tasks on any ``concurrent.futures`` executor, and survives dead workers."""

from __future__ import annotations

import itertools
import logging
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

__all__ = ["dask_executor", "run_tasks"]

#: Tasks in flight for each local job, and on an executor whose size is unknown.
_WINDOW_PER_JOB = 4
_WINDOW = 256
_CONNECT_SECONDS = 10
#: After a silence this long a Dask scheduler is asked whether it is there, and has so long to answer.
_SILENT_SECONDS = 1
_ANSWER_SECONDS = 20
#: The loggers of other libraries that Dask sets up as it is imported.
_SET_BY_DASK = ("bokeh", "tornado", "tornado.application")

_NO_MAIN_GUARD = (
    "the worker processes failed as they started. On this system each of them imports the main script, so the "
    'script must be a file, and must start the work under `if __name__ == "__main__":`. Or use jobs=1'
)

#: A key, and the arguments of the function.
Task = tuple[Any, tuple[Any, ...]]


def run_tasks(
    function: Callable[..., Any], tasks: Iterable[Task], executor: Executor | None = None, jobs: int = 1
) -> Iterator[tuple[Any, Any]]:
    """Yield each task's key with its result, or with its exception, as tasks finish.

    If a pool breaks, the tasks that were in it are repeated one at a time, so only the culprit fails,
    and new local processes take the rest.

    Parameters
    ----------
    function : callable
        The work. For processes, it must be picklable, and so must its arguments and results.
    tasks : iterable of (key, tuple)
        Each task's key, which may be anything, and the function's arguments. They are read as they are needed.
    executor : concurrent.futures.Executor, optional
        Where to run them, such as what ``dask_executor`` gives.
    jobs : int, optional
        Without an executor, the number of local processes. With 1, this process does the work.

    Yields
    ------
    key, result
        The result is the exception if the function raised one.

    Raises
    ------
    ConnectionError
        If a Dask scheduler goes away.

    Examples
    --------
    >>> results = dict(run_tasks(divmod, [("a", (7, 2)), ("b", (1, 0))]))
    >>> results["a"], type(results["b"]).__name__
    ((3, 1), 'ZeroDivisionError')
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
    """Connect to a Dask cluster for the length of a ``with`` block.

    Parameters
    ----------
    address : str or None
        That of the cluster's scheduler, such as ``"tcp://127.0.0.1:8786"``.

    Yields
    ------
    concurrent.futures.Executor or None
        For ``run_tasks``, or for ``executor=`` in ``solve``. It is None without an address, which those take for none.

    Raises
    ------
    ImportError
        If Dask, the extra ``dask``, is not installed.
    ConnectionError
        If no scheduler answers.

    Examples
    --------
    >>> with dask_executor(None) as executor:
    ...     print(list(run_tasks(abs, [("a", (-1,))], executor)))
    [('a', 1)]
    """
    if address is None:
        yield None
        return
    try:
        with _loggers_restored():
            from distributed import Client
    except ImportError:
        raise ImportError("a scheduler needs Dask: pip install distributed, or the extra semiinf[dask]") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"no Dask scheduler answers at {address}: {error}") from None
    with _quiet_once_lost(client):
        try:
            yield client.get_executor(pure=False)
        finally:
            with suppress(OSError):
                client.close(timeout=_SILENT_SECONDS)


def _loggers() -> list[logging.Logger]:
    return [each for each in list(logging.root.manager.loggerDict.values()) if isinstance(each, logging.Logger)]


@contextmanager
def _loggers_restored() -> Iterator[None]:
    """Importing Dask sets up loggers. Undo that for the user's, and for those of other libraries."""
    loggers = {logging.root, *_loggers(), *map(logging.getLogger, _SET_BY_DASK)}
    before = [(each, each.level, list(each.handlers), each.propagate, each.disabled) for each in loggers]
    try:
        yield
    finally:
        for logger, level, handlers, propagate, disabled in before:
            logger.handlers, logger.propagate, logger.disabled = handlers, propagate, disabled
            if logger.level != level:
                logger.setLevel(level)


@contextmanager
def _quiet_once_lost(client: Any) -> Iterator[None]:
    """Once its scheduler is lost, a client and its event loop log a traceback for everything that they try."""
    connection = client.scheduler_comm
    loop_thread: list[int] = []
    client.loop.add_callback(lambda: loop_thread.append(threading.get_ident()))

    def passes(record: logging.LogRecord) -> bool:
        connected = client.status == "running" and client.scheduler_comm is connection and not connection.closed()
        return connected or threading.get_ident() not in loop_thread

    noisy = [each for each in _loggers() if each.name.partition(".")[0] in ("distributed", "tornado", "asyncio")]
    for logger in noisy:
        logger.addFilter(passes)
    try:
        yield
    finally:
        for logger in noisy:
            logger.removeFilter(passes)


def _drain(
    pool: Executor, function: Callable[..., Any], tasks: Iterator[Task], window: int, lost: deque[Task]
) -> Iterator[tuple[Any, Any]]:
    """Work through the tasks until they end or the pool breaks. Those that it loses go to ``lost``."""
    running: dict[Future[Any], Task] = {}
    scheduler = Scheduler(pool)
    try:
        while True:
            for task in itertools.islice(tasks, 0 if lost else window - len(running)):
                try:
                    running[pool.submit(_single_threaded, function, *task[1])] = task
                except BrokenExecutor:
                    lost.append(task)
                    break
                except Exception:
                    scheduler.require()
                    raise
            if not running:
                return
            done = wait(running, _SILENT_SECONDS, FIRST_COMPLETED).done
            for future in done:
                task = running.pop(future)
                if future.cancelled() or isinstance(future.exception(), BrokenExecutor):
                    lost.append(task)
                else:
                    yield task[0], future.exception() or future.result()
            if lost or not done:
                scheduler.require()
    finally:
        # Dask's cancel waits for the scheduler.
        for future in () if scheduler.gone else running:
            future.cancel()


class Scheduler:
    """The Dask scheduler behind an executor, if it has one. When that goes, its futures may never finish."""

    def __init__(self, executor: Executor) -> None:
        # Dask offers no public way from an executor back to its client.
        self._client: Any = getattr(executor, "_client", None) if "distributed" in type(executor).__module__ else None
        self._connection = self._client and self._client.scheduler_comm
        self.gone, self._executor = False, executor

    def workers(self) -> int:
        """How many tasks the executor runs at once. No interface tells that, so it may be a guess."""
        if self._client is not None:
            with suppress(OSError, RuntimeError):
                return sum(self._client.nthreads().values())
        return getattr(self._executor, "_max_workers", None) or os.cpu_count() or 1

    def require(self) -> None:
        if (client := self._client) is None:
            return
        # A client that has connected anew has forgotten its tasks.
        if client.status == "running" and client.scheduler_comm is self._connection:
            with suppress(OSError, RuntimeError):
                client.sync(client.scheduler.echo, callback_timeout=_ANSWER_SECONDS)
                return
        self.gone = True
        raise ConnectionError("the Dask scheduler went away before the work was done")


@contextmanager
def _local_pool(jobs: int) -> Iterator[Executor]:
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(jobs, initializer=_prepare_worker)
    try:
        trials = [pool.submit(int) for _ in range(0 if multiprocessing.get_start_method() == "fork" else jobs)]
        if any(trial.exception() for trial in trials):
            raise RuntimeError(_NO_MAIN_GUARD)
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
    # A forked worker inherits the parent's handler, whose SystemExit would only fail the current task.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)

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
