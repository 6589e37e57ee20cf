"""Parallel runs leave the process as they found it."""

import logging
import signal
import subprocess
import sys
import time

import pytest

from semiinf.parallel import dask_executor, run_tasks

FIRST_IMPORT = """
import logging
from semiinf import parallel

parallel._CONNECT_SECONDS = 0.01
logging.getLogger("distributed").setLevel(logging.ERROR)
try:
    with parallel.dask_executor("inproc://absent"):
        pass
except ConnectionError:
    for name in "distributed", "tornado":
        logger = logging.getLogger(name)
        print(logger.level, logger.handlers, logger.propagate)
"""


def test_workers_do_not_inherit_a_handler_that_would_keep_them_alive():
    before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(3))
    try:
        found = list(run_tasks(signal.getsignal, [("handler", (signal.SIGTERM,))], jobs=2))
    finally:
        signal.signal(signal.SIGTERM, before)
    assert found == [("handler", signal.SIG_DFL)]


def test_importing_dask_leaves_the_loggers_alone():
    pytest.importorskip("distributed")
    ended = subprocess.run([sys.executable, "-c", FIRST_IMPORT], capture_output=True, text=True, timeout=60)
    assert ended.stdout.splitlines() == ["40 [] True", "0 [] True"]


def test_only_the_noise_of_a_lost_client_is_silenced(caplog, monkeypatch):
    distributed = pytest.importorskip("distributed")
    mine, dasks = logging.getLogger("mine"), logging.getLogger("distributed.client")
    monkeypatch.setattr(dasks, "handlers", [caplog.handler])
    settings = {"n_workers": 0, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**settings) as cluster, dask_executor(cluster.scheduler_address) as executor:
        client = executor._client

        async def complain(text):
            dasks.error(text)

        mine.warning("mine before")
        client.sync(complain, "Dask's before")
        cluster.close()
        while client.status == "running":
            time.sleep(0.01)
        client.sync(complain, "Dask's after")
        mine.warning("mine after")
    assert {"mine before", "Dask's before", "mine after"} <= set(caplog.messages)
    assert "Dask's after" not in caplog.messages
    assert not dasks.filters
