"""HiGHS's thread count stays the user's to choose. It belongs to a thread, so each case gets a new one."""

from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest
import scipy.sparse

import semiinf as si
from models import chebyshev
from semiinf.numerics.highs_threads import scheduler_for
from semiinf.numerics.small_lp import SmallLP


def program():
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.addVars(1, np.zeros(1), np.ones(1))
    return highs


def users_run(threads):
    (highs := program()).setOptionValue("threads", threads)
    return highs.run() == highspy.HighsStatus.kOk


def one_run():
    with scheduler_for(highs := program()):
        assert highs.run() == highspy.HighsStatus.kOk


def a_solve():
    assert si.solve(chebyshev.build()).status == "optimal"


def a_small_lp():
    assert SmallLP(scipy.sparse.csr_array([[1.0]]), np.ones(1)).solve(-np.ones(1))[0] == [1]


@pytest.mark.parametrize("ours", [one_run, a_solve, a_small_lp])
@pytest.mark.parametrize("user_first", [False, True])
def test_the_user_chooses_the_count(ours, user_first):
    def session():
        assert not user_first or users_run(3)
        ours()
        if user_first:
            assert not users_run(5)
        assert users_run(3)
        highspy.Highs.resetGlobalScheduler(True)

    with ThreadPoolExecutor(1) as pool:
        pool.submit(session).result()
