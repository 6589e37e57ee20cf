"""Nothing starts after the deadline, and a solver that is still at work does not hold up or spoil an exit."""

import math
import signal
import subprocess
import sys
import threading
import time

import clarabel
import pyomo.environ as pyo
import pytest

import semiinf as si
from semiinf.engine.backends import background

#: Clarabel is abandoned in its first factorisation, and comes back while the interpreter shuts down.
ABANDONED = """
import sys, threading, time, types
import clarabel, numpy as np, scipy.sparse
from semiinf.engine.backends import background
from semiinf.engine.backends.clarabel import _prepare_callbacks

n, rng, settings = 1200, np.random.default_rng(0), clarabel.DefaultSettings()
settings.verbose, settings.direct_solve_method = False, "qdldl"
A = scipy.sparse.csc_matrix((rng.random(12 * n), rng.integers(n, size=(2, 12 * n))), shape=(n, n))
P = scipy.sparse.identity(n, format="csc")
solver = clarabel.DefaultSolver(P, -np.ones(n), A, np.ones(n), [clarabel.NonnegativeConeT(n)], settings)
_prepare_callbacks()
solver.set_termination_callback(lambda _: False)
background._GRACE = 0
assert not background.run_until(time.perf_counter() + 0.02, solver.solve, threading.Event())

class Lingering:
    def __del__(self, sleep=time.sleep):
        sleep(1)

sys.modules["lingering"] = types.ModuleType("lingering")
sys.modules["lingering"].end = Lingering()
background.run_until(time.perf_counter() + 0.01, lambda: time.sleep(600), threading.Event())
"""


def disc():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2))
    m.inside = pyo.Constraint(expr=si.norm([m.x[0], m.x[1]]) <= 1)
    m.least = pyo.Objective(expr=m.x[0] + m.x[1])
    return m


def test_no_work_starts_after_the_deadline():
    started = []
    assert not background.run_until(time.perf_counter(), lambda: started.append(1), threading.Event())
    assert not started


def test_clarabel_is_not_started_again_after_a_time_out(monkeypatch):
    starts, clock = [], time.perf_counter

    def takes_an_hour(*_):
        starts.append(1)
        raise RuntimeError

    monkeypatch.setattr(clarabel, "DefaultSolver", takes_an_hour)
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + 3600 * len(starts))
    assert (si.solve(disc(), time_limit=60).status, len(starts)) == ("time_limit", 1)


def test_a_script_exits_cleanly_while_a_solver_works():
    ended = subprocess.run([sys.executable, "-c", ABANDONED], capture_output=True, text=True, timeout=60)
    assert (ended.returncode, ended.stderr) == (0, "")


def test_an_exit_passes_through_a_brief_solve(monkeypatch):
    monkeypatch.setattr(clarabel, "DefaultSolver", lambda *_: sys.exit(3))
    with pytest.raises(SystemExit):
        si.solve(disc())


def test_a_panic_is_a_failure():
    def panic():
        raise type("PanicException", (BaseException,), {})

    assert not background.run_here(panic)


def test_an_exit_from_a_signal_handler_stops_the_solver():
    stop, stopped = threading.Event(), threading.Event()

    def work():
        signal.raise_signal(signal.SIGTERM)
        if stop.wait(30):
            stopped.set()

    before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(3))
    try:
        with pytest.raises(SystemExit):
            background.run_until(math.inf, work, stop)
    finally:
        signal.signal(signal.SIGTERM, before)
    assert stopped.wait(30)
