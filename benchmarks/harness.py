"""What the benchmarks share: timing, bounded runs, and tables."""

from __future__ import annotations

import contextlib
import importlib.metadata
import multiprocessing
import os
import platform
import signal
import statistics
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import scipy.linalg  # noqa: F401  (loads its BLAS, so that the limit below reaches it)
from threadpoolctl import threadpool_limits

#: Time for a peer to build its model before its clock starts.
_SETUP_SECONDS = 300
#: Runs are repeated up to five times within this many seconds, and the fastest counts.
REPEAT_FOR = 3.0


def begin(threads: int = 1) -> None:
    """Give this process and all its children the same number of threads, and say where we are."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"):
        os.environ[name] = str(threads)
    threadpool_limits(threads)
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if "model name" in line] if info.exists() else []
    processor = names[0].partition(": ")[2] if names else platform.machine()
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in ("numpy", "scipy", "highspy"))
    print(f"{processor}, {os.cpu_count()} cores, {threads} thread(s); Python {platform.python_version()}, {versions}")


def timed(work: Callable[..., Any], *arguments: Any, repeats: int = 1, **keywords: Any) -> tuple[float, Any]:
    """The median seconds, and the last result."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work(*arguments, **keywords)
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds), result


def best_of(build: Callable[[], Any], work: Callable[[Any], Any]) -> tuple[float, Any]:
    """Each run gets a fresh model, since a second solve of one model would start warm."""
    runs: list[tuple[float, Any]] = []
    while len(runs) < 5 and sum(seconds for seconds, _ in runs) < REPEAT_FOR:
        runs.append(timed(work, build()))
    return min(runs, key=lambda run: run[0])


def bounded(limit: float, work: Callable[..., Any], *arguments: Any) -> Any:
    """Run ``work(start, *arguments)`` in a process of its own, and return its result or a reason.

    The limit counts from its call of ``start()``, so that set-up is not held against a peer.
    """
    ours, theirs = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("fork").Process(target=_child, args=(theirs, work, arguments))
    process.start()
    theirs.close()
    try:
        if ours.poll(_SETUP_SECONDS) and (message := ours.recv()) is not None:
            return message
        return ours.recv() if ours.poll(limit) else f"over {limit:.3g} s"
    except EOFError:
        return "crashed"
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid or 0, signal.SIGKILL)
        process.join()


def _child(pipe: Any, work: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    os.setsid()  # so that the programs it starts can be stopped with it
    silence = os.open(os.devnull, os.O_WRONLY)
    for stream in 1, 2:
        os.dup2(silence, stream)
    try:
        pipe.send(work(lambda: pipe.send(None), *arguments))
    except Exception as error:
        pipe.send(f"failed ({type(error).__name__})")


def header(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print(
        "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )


def judged(met: bool) -> str:
    return "met" if met else "MISSED"


def target(wanted: str, measured: float, met: bool) -> None:
    shown = measured if isinstance(measured, int) else f"{measured:.3g}"
    print(f"Target: {wanted}. Measured: {shown}, {judged(met)}", flush=True)


def chosen(wanted: Sequence[str], parts: dict[str, Callable[[], None]]) -> None:
    """Run the named parts of a benchmark, or all of them."""
    if unknown := set(wanted) - parts.keys():
        raise SystemExit(f"unknown part {', '.join(sorted(unknown))}; choose from {', '.join(parts)}")
    for name in wanted or parts:
        parts[name]()
