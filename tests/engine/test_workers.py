"""Separation on threads, processes and Dask: the same answer, the data sent once, and failures that keep the best."""

import multiprocessing
import os
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

import semiinf as si
from semiinf.engine import shared_state, workers

RADII = 1.0, 2.0, 3.0
CLUSTER = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}


def discs(before=lambda radius, x: None, gap=1e-6, **options):
    """The sum of three pairs, each in a disc. The oracles' class is local, so plain pickle could not send it."""

    class Disc:
        def __init__(self, radius):
            self.radius, self.row = radius, np.zeros(2)

        def separate(self, x):
            before(self.radius, x)
            if (length := np.linalg.norm(x)) <= self.radius:
                return si.Cuts()
            return si.Cuts(np.divide(-x, length, out=self.row), -self.radius, points=[{"radius": self.radius}])

    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(6), bounds=(-5, 5))
    m.disc = pyo.Block(range(3))
    for k, radius in enumerate(RADII):
        m.disc[k].inside = si.OracleConstraint([m.x[2 * k], m.x[2 * k + 1]], Disc(radius))
    m.gain = pyo.Objective(expr=sum(m.x.values()), sense=pyo.maximize)
    return m, si.solve(m, gap=gap, **options)


OPTIMUM = pytest.approx(2**0.5 * sum(RADII), rel=1e-6)


class Counting(Executor):
    """Notes for each task of another executor whether it carries the oracles."""

    def __init__(self, inner):
        self.inner, self.loaded, self._max_workers = inner, [], 2

    def submit(self, function, *arguments):
        self.loaded.append(isinstance(arguments[-1], bytes))
        return self.inner.submit(function, *arguments)


@pytest.fixture
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork" if os.name == "posix" else None)) as pool:
        yield pool


def test_threads_call_the_oracles_themselves_and_at_once():
    meeting, radii = threading.Barrier(3, timeout=20), []
    with ThreadPoolExecutor(3) as threads:
        _, result = discs(lambda radius, _: (meeting.wait(), radii.append(radius)), executor=threads)
    assert (result.status, result.objective) == ("optimal", OPTIMUM)
    assert sorted(radii) == sorted(RADII * result.iterations)


def test_processes_get_the_oracles_in_a_few_tasks_and_change_nothing(processes):
    counting = Counting(processes)
    (m, result), (_, alone) = discs(executor=counting, gap=1e-8), discs(gap=1e-8)
    assert [record.bound for record in result.history] == [record.bound for record in alone.history]
    assert (result.objective, result.duals[m.disc[1].inside].points[0]) == (OPTIMUM, {"radius": 2.0})
    assert 0 < sum(counting.loaded) < len(counting.loaded) / 3
    assert not workers._ORIGINALS


def test_an_oracle_whose_other_methods_read_its_state_is_not_copied(processes):
    m = pyo.ConcreteModel()
    m.x, m.t = pyo.Var(), si.Interval(0, 3)
    m.above, m.cost = pyo.Constraint(expr=m.x >= pyo.sin(m.t)), pyo.Objective(expr=m.x)
    counting = Counting(processes)
    result = si.solve(m, executor=counting)
    assert (result.feasibility, result.objective, any(counting.loaded)) == ("proved", pytest.approx(1), False)


@pytest.mark.parametrize(
    ("fail", "words"),
    [(lambda: os._exit(1), "BrokenProcessPool"), (lambda: 1 / 0, "disc[2].inside failed on a worker, with ZeroDiv")],
)
def test_a_failed_worker_leaves_the_best_result_so_far(fail, words, processes):
    def near_the_optimum(radius, x):
        if radius == 3 and np.abs(x - 3 / 2**0.5).max() < 3e-3:
            fail()

    m, result = discs(near_the_optimum, executor=processes, gap=1e-10, query=si.InOut())
    assert (result.status, words in result.warnings[0]) == ("worker_failed", True)
    assert 8 < result.objective == pytest.approx(pyo.value(m.gain))
    assert result.objective < 2**0.5 * sum(RADII) < result.bound


def test_faults_of_the_model_are_errors(processes):
    def refuse(radius, x):
        raise si.ModelError("no data")

    with pytest.raises(si.ModelError, match=r"constraint disc\[.\].inside: no data"):
        discs(refuse, executor=processes)
    with pytest.raises(si.ModelError, match=r"disc\[0\].inside: its oracle cannot be sent .*Highs"):
        discs(lambda *_, solver=highspy.Highs(): None, executor=processes)  # noqa: B008
    with pytest.raises(TypeError, match="executor must be"):
        discs(executor=ThreadPoolExecutor)


def test_the_time_limit_holds_while_no_worker_answers(monkeypatch):
    monkeypatch.setattr("semiinf.engine.loop._OVERTIME", 0.0)
    silent = type("Silent", (Executor,), {"submit": lambda *_: Future()})()
    assert discs(executor=silent, time_limit=0.2)[1].status == "time_limit"


def test_oracles_that_share_a_solver_take_turns():
    solver, inside = highspy.Highs(), threading.Lock()

    def use(radius, x):
        assert inside.acquire(blocking=False)
        solver.getNumRow(), threading.Event().wait(1e-3)
        inside.release()

    with ThreadPoolExecutor(3) as threads, pytest.warns(UserWarning, match="the same Highs"):
        assert discs(use, executor=threads)[1].objective == OPTIMUM


def test_shared_data_do_not_join_oracles():
    class Holder:
        def __init__(self, *held):
            self.held = held

        def separate(self, x): ...

    solver, local = highspy.Highs(), threading.local()
    local.solver, twice = highspy.Highs(), Holder()
    data = Holder({"demand": np.ones(3)}, threading.Lock(), local, np.random.default_rng(0))
    oracles = [
        Holder(data, solver),
        Holder(data, highspy.Highs()),
        Holder([lambda: solver]),
        twice,
        twice,
        Holder(data),
    ]
    assert shared_state.groups(oracles)[0] == [0, 1, 0, 2, 2, 3]


def test_a_new_dask_worker_gets_the_oracles_and_a_lost_cluster_ends_the_run(monkeypatch):
    """The workers live in this process, as that is quicker, but are served as if they did not."""
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_shares_memory", lambda run: False)
    monkeypatch.setattr(workers, "_SILENCE", 0.1)
    with distributed.LocalCluster(1, 1, False, **CLUSTER) as cluster, distributed.Client(cluster) as client:
        served = []

        def scale(count):
            cluster.scale(count)
            cluster.sync(cluster._correct_state)

        def replace_the_worker(record):
            served.extend(client.nthreads())
            if record.number == 2:
                scale(0), scale(1)

        _, result = discs(executor=client, callback=replace_the_worker, iteration_limit=4)
        assert (result.bound, len(set(served))) == (discs(iteration_limit=4)[1].bound, 2)
        monkeypatch.setattr(workers, "_RESTART", 0.0)
        for lose, words in (lambda: scale(0), "no workers"), (cluster.close, ""):
            scale(1)
            _, result = discs(executor=client, callback=lambda record: lose() and None)  # noqa: B023
            assert (result.status, result.iterations, words in result.warnings[0]) == ("worker_failed", 1, True)
