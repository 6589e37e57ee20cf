"""Calls the oracles on an executor: each round, one batch of families for each worker.

Threads call the user's own oracles. Those that hold the same solver go in one batch, so that they take turns.

Processes call copies. An executor cannot address a worker, so a batch names its run, and a worker that does not know
that run says so. The batch is then sent again with the pickled oracles, which the worker keeps. That also serves a
worker that joins late or is restarted.
"""

from __future__ import annotations

import copy
import os
import pickle
import threading
import time
import traceback
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, wait
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

import cloudpickle

from semiinf import deadline
from semiinf.engine import separation, shared_state
from semiinf.engine.contracts import Cuts, ModelError
from semiinf.engine.problem import Family
from semiinf.engine.separation import Request, WorkerError
from semiinf.engine.state import State
from semiinf.parallel import Scheduler

#: These methods may read what ``separate`` has learnt, which a copy would learn in its place.
_READ_STATE = "caveat", "certify", "describe", "enclose", "merge", "surround"
#: A worker is not told that a run has ended, so it keeps the oracles of only the latest few.
_RUNS_KEPT = 2
#: Seconds between looks at the clock, and between questions to a silent Dask scheduler.
_POLL, _SILENCE = 0.05, 1.0
#: Seconds for which a cluster that has lost all its workers may take to get new ones.
_RESTART = 60.0

#: The families of each run in this process, by the run's name and the process that began it.
_ORIGINALS: dict[tuple[str, int], dict[int, Family]] = {}
#: On a worker: each of its threads has its own copies, in the attribute ``runs``.
_COPIES = threading.local()

Reply = tuple[Cuts, float]


@contextmanager
def serving(state: State) -> Iterator[None]:
    """Let the run's executor answer ``state.caller``."""
    state.caller = workers = _Workers(state.options.executor, state.problem.families)
    try:
        yield
    finally:
        state.caller = None
        workers.close()


class _Workers:
    def __init__(self, executor: Any, families: Sequence[Family]) -> None:
        # A Dask client is not an executor itself, but it has one.
        self._executor: Executor = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
        self._families, self._scheduler, self._run = families, Scheduler(self._executor), uuid.uuid4().hex
        self._running: list[Future[Any]] = []
        #: Whether a worker lacked the oracles in the last round. Its second try may have gone to another worker.
        self._lacking = False
        self._size = 0
        _ORIGINALS[self._run, os.getpid()] = dict(enumerate(families))

    def __call__(self, requests: Sequence[Request]) -> list[Reply]:
        if not self._size:
            self._threaded = self._gather([self._submit(_shares_memory, self._run)])[0]
            self._lacking = not self._threaded
        if self._lacking or not self._size:
            self._size = max(self._scheduler.workers(), 1)
        replies = self._on_threads(requests) if self._threaded else self._on_processes(requests)
        return [replies[k] for k, _, _ in requests]

    def close(self) -> None:
        """A thread that is still inside an oracle is waited for, as the caller may use that oracle next."""
        _ORIGINALS.pop((self._run, os.getpid())).clear()
        for future in () if self._scheduler.gone else self._running:
            future.cancel()
        if self._size and self._threaded and not self._scheduler.gone:
            with suppress(KeyboardInterrupt):
                wait([future for future in self._running if not future.cancelled()])

    def _on_threads(self, requests: Sequence[Request]) -> dict[int, Reply]:
        batches = self._batches(requests, self._turns)
        futures = [self._submit(_call_originals, self._run, batch, deadline.seconds_left()) for batch in batches]
        return self._replies(batches, self._gather(futures))

    def _on_processes(self, requests: Sequence[Request]) -> dict[int, Reply]:
        def submit(batch: list[Request], with_oracles: bool) -> Future[Any]:
            pickled = self._pickled if with_oracles else None
            return self._submit(_call_copies, self._run, batch, deadline.seconds_left(), pickled)

        batches = self._batches([each for each in requests if each[0] in self._copied], range(len(self._families)))
        futures = [submit(batch, self._lacking) for batch in batches]
        here = {
            k: _detached(*separation.call(self._families[k], method, x))
            for k, method, x in requests
            if k not in self._copied
        }
        answers = self._gather(futures)
        missed = [i for i, answer in enumerate(answers) if answer is None]
        self._lacking = bool(missed)
        for i, answer in zip(missed, self._gather([submit(batches[i], True) for i in missed]), strict=True):
            answers[i] = answer
        return here | self._replies(batches, [pickle.loads(answer) for answer in answers])

    def _batches(self, requests: Sequence[Request], group_of: Sequence[int]) -> list[list[Request]]:
        """Deal out the groups of families, those that have taken longest first."""
        groups: dict[int, list[Request]] = {}
        for request in requests:
            groups.setdefault(group_of[request[0]], []).append(request)
        ordered = sorted(groups.values(), key=lambda group: -sum(self._families[k].effort.seconds for k, _, _ in group))
        count = min(self._size, len(ordered))
        return [[request for group in ordered[i::count] for request in group] for i in range(count)]

    def _replies(self, batches: list[list[Request]], answers: list[Any]) -> dict[int, Reply]:
        replies: dict[int, Reply] = {}
        for batch, answer in zip(batches, answers, strict=True):
            if isinstance(answer, Exception):
                raise answer
            if len(answer) < len(batch):
                raise deadline.DeadlinePassed
            replies |= {k: reply for (k, _, _), reply in zip(batch, answer, strict=True)}
        return replies

    @cached_property
    def _turns(self) -> Sequence[int]:
        groups, shared = shared_state.groups([family.oracle for family in self._families])
        if shared and len(set(groups)) == 1 < len(groups):
            warnings.warn(
                f"All oracles hold the same {shared}, so the executor's threads call them one at a time. "
                "Give each its own, or keep it in a threading.local.",
                stacklevel=1,
            )
        return groups

    @cached_property
    def _copied(self) -> dict[int, Family]:
        """Without the cuts that a family remembers, which no worker needs."""
        return {
            k: Family(each.name, each.oracle, each.columns)
            for k, each in enumerate(self._families)
            if not any(getattr(each.can, name) for name in _READ_STATE)
        }

    @cached_property
    def _pickled(self) -> bytes:
        """One pickle of all, so that the data they share are sent once. Closures and lambdas go by value."""
        try:
            return cloudpickle.dumps(self._copied)
        except Exception as error:
            culprit = min(self._copied.values(), key=_can_pickle)
            raise ModelError(
                f"constraint {culprit.name}: its oracle cannot be sent to another process ({error}). "
                "Let it build such an object when it is first called, or use an executor with threads"
            ) from None

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        with _as_worker_error():
            self._running.append(self._executor.submit(function, *arguments))
        return self._running[-1]

    def _gather(self, futures: list[Future[Any]]) -> list[Any]:
        asked = staffed = time.perf_counter()
        with _as_worker_error():
            while pending := [future for future in futures if not future.done()]:
                wait(pending, _POLL)
                deadline.check()
                if time.perf_counter() > asked + _SILENCE:
                    self._scheduler.require()
                    asked = time.perf_counter()
                    # Before the first answer, a cluster may still be waiting for its machines.
                    if not self._size or self._scheduler.workers():
                        staffed = asked
                    elif asked > staffed + _RESTART:
                        raise ConnectionError(f"the cluster has had no workers for {_RESTART:g} seconds")
            results = [future.result() for future in futures]
        self._running.clear()
        return results


@contextmanager
def _as_worker_error() -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        cause = "its task was cancelled" if isinstance(error, CancelledError) else f"{type(error).__name__}: {error}"
        raise WorkerError(f"A worker of the executor failed ({cause}).") from None


def _can_pickle(family: Family) -> bool:
    with suppress(Exception):
        return bool(cloudpickle.dumps(family))
    return False


def _detached(cuts: Any, seconds: float) -> Reply:
    """An oracle may write its next answer into the same arrays, before this one is read."""
    if isinstance(cuts, Cuts):
        cuts = copy.copy(cuts)
        cuts.a, cuts.b, cuts.points = map(copy.copy, (cuts.a, cuts.b, cuts.points))
    return cuts, seconds


# The rest runs on the workers.


def _shares_memory(run: str) -> bool:
    return (run, os.getpid()) in _ORIGINALS


def _call_originals(run: str, batch: list[Request], seconds: float) -> list[Reply] | Exception:
    return _call_each(_ORIGINALS.get((run, os.getpid()), {}), batch, seconds)


def _call_copies(run: str, batch: list[Request], seconds: float, pickled: bytes | None) -> bytes | None:
    """None if this worker lacks the oracles."""
    runs = vars(_COPIES).setdefault("runs", {})
    if run not in runs:
        if pickled is None:
            return None
        for old in list(runs)[: max(len(runs) + 1 - _RUNS_KEPT, 0)]:
            del runs[old]
        runs[run] = pickle.loads(pickled)
    return cloudpickle.dumps(_call_each(runs[run], batch, seconds))


def _call_each(families: dict[int, Family], batch: list[Request], seconds: float) -> list[Reply] | Exception:
    """The replies end early if the time is up, or if the run has ended and so taken its families away.

    An oracle's exception comes back in words, as it might not survive pickling.
    """
    replies = []
    with deadline.until(time.perf_counter() + seconds), suppress(deadline.DeadlinePassed):
        for k, method, x in batch:
            deadline.check()
            if (family := families.get(k)) is None:
                break
            try:
                replies.append(_detached(*separation.call(family, method, x)))
            except ModelError as error:
                return error
            except Exception as error:
                place = traceback.extract_tb(error.__traceback__)[-1]
                cause = f"{type(error).__name__}: {error} ({place.filename}, line {place.lineno})"
                return WorkerError(f"The oracle of constraint {family.name} failed on a worker, with {cause}.")
    return replies
