import csv
import json
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from benchmarks.families import cyclic
from semiinf.diagstab import rescale_many
from semiinf.diagstab.batch import runner
from semiinf.diagstab.batch.ledger import Ledger
from semiinf.parallel import run_tasks

RATIOS = np.linspace(0.55, 1.45, 10)
STACK = np.array([cyclic(4, ratio) for ratio in RATIOS])
EXPECTED = ["rescalable" if ratio < 1 else "not_rescalable" for ratio in RATIOS]


def verdicts(table):
    return [row.verdict for row in table.rows]


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_stack(jobs):
    table = rescale_many(STACK, jobs=jobs)
    assert (verdicts(table), table.share) == (EXPECTED, 0.5)


def test_any_executor():
    with ThreadPoolExecutor(2) as pool:
        assert verdicts(rescale_many(STACK, executor=pool)) == EXPECTED


def test_a_dask_cluster_by_address(cli, tmp_path):
    distributed = pytest.importorskip("distributed")
    np.save(tmp_path / "s.npy", STACK)
    settings = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**settings) as cluster:
        status, out, _ = cli(tmp_path / "s.npy", "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == len(STACK)
    assert (status, "5 of 10 are diagonally stable" in out) == (0, True)


@pytest.mark.parametrize("own_client", [False, True])
def test_a_scheduler_that_goes_away(cli, tmp_path, monkeypatch, own_client):
    distributed = pytest.importorskip("distributed")
    np.save(stack := tmp_path / "s.npy", np.tile(STACK, (30, 1, 1)))
    path, append = tmp_path / "t.csv", Ledger.append
    settings = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "protocol": "tcp://"}
    with distributed.LocalCluster(**settings, host="127.0.0.1", dashboard_address=None) as cluster:

        def append_and_close(ledger, row):
            append(ledger, row)
            cluster.close()

        monkeypatch.setattr(Ledger, "append", append_and_close)
        if own_client:
            with distributed.Client(cluster, timeout=1) as client, pytest.raises(ConnectionError) as caught:
                rescale_many(np.load(stack), executor=client.get_executor(pure=False), output=path)
            message, count = str(caught.value), len(caught.value.table.rows)
        else:
            status, out, message = cli(stack, "--scheduler", cluster.scheduler_address, "--output", path, "--json")
            assert status == 2
            count = len(json.loads(out)["rows"])
    assert f"scheduler went away before the work was done. {count} rows" in message
    assert 0 < count == len(path.read_text().splitlines()) - 1 < 300


def test_a_script_with_no_main_guard(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import multiprocessing\n"
        "from semiinf.parallel import run_tasks\n"
        "multiprocessing.set_start_method('spawn', force=True)\n"
        "print(list(run_tasks(abs, [(k, (k,)) for k in range(5)], jobs=2)))\n"
    )
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    run = subprocess.run([sys.executable, script], capture_output=True, text=True, env=environment)
    assert (run.stdout, 'under `if __name__ == "__main__":`' in run.stderr) == ("", True)


def test_bad_matrices_get_rows_of_their_own(tmp_path):
    table = rescale_many({"good": np.eye(2), "nan": [[np.nan]], "gone": tmp_path / "gone.csv", "last": [[-1]]})
    assert verdicts(table) == ["rescalable", "error", "error", "not_rescalable"]
    assert "no such file" in table.rows[2].reason


def fatal_for_three(k):
    return os._exit(1) if k == 3 else k * k


@pytest.mark.parametrize("own_pool", [False, True])
def test_a_dead_worker_loses_only_its_task(own_pool):
    with ProcessPoolExecutor(2) as pool:
        tasks = ((k, (k,)) for k in range(30))
        results = dict(run_tasks(fatal_for_three, tasks, pool if own_pool else None, jobs=2))
    assert "died" in str(results.pop(3))
    assert results == {k: k * k for k in range(30) if k != 3}


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if "libscipy_openblas" in library["filepath"]}


def test_workers_use_one_blas_thread():
    with threadpool_limits(2):
        if blas_threads() != {2}:
            pytest.skip("this BLAS does not run two threads")
        assert dict(run_tasks(blas_threads, [(0, ())], jobs=2)) == {0: {1}}


def test_an_interrupted_run_resumes(tmp_path, monkeypatch):
    path, solved, real = tmp_path / "t.csv", [], runner.answer

    def counting(M, *rest):
        if len(solved) == 4:
            assert len(path.read_text().splitlines()) == 5  # saved as they finished
            solved.append(None)
            raise KeyboardInterrupt
        solved.append(M)
        return real(M, *rest)

    monkeypatch.setattr(runner, "answer", counting)
    first = rescale_many(STACK, output=path)
    assert (first.interrupted, verdicts(first)) == (True, EXPECTED[:4])
    path.write_text(path.read_text() + "'4,4,resc")  # as if killed in mid-line
    assert verdicts(rescale_many(STACK, output=path)) == EXPECTED
    assert len(solved) == 5 + 6
    assert [row["verdict"] for row in csv.DictReader(path.read_text().splitlines())] == EXPECTED
    assert verdicts(rescale_many(STACK, form="system", output=path)) == ["not_rescalable"] * 10


def test_another_file_is_not_overwritten(tmp_path):
    (path := tmp_path / "notes.csv").write_text("mine\n")
    with pytest.raises(ValueError, match="not a table of verdicts"):
        rescale_many(STACK, output=path)
    assert path.read_text() == "mine\n"
