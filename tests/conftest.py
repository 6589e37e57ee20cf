import os
from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401  (loads its BLAS, so that the limit below reaches it)
from threadpoolctl import threadpool_limits

# The matrices here are small, and threads only slow them down.
threadpool_limits(1)


@pytest.fixture(scope="session")
def data():
    """The folder of public data, which holds expected.csv."""
    if "SEMIINF_DATA" not in os.environ:
        pytest.skip("SEMIINF_DATA is not set")
    return Path(os.environ["SEMIINF_DATA"])


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process, and returns its status, output and error output."""
    from semiinf.diagstab.cli.main import main

    def run(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run
