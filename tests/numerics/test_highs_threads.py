"""HiGHS's thread count stays the user's to choose. It belongs to a thread, so each case gets a new one."""

from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest

from semiinf.numerics.highs_threads import scheduler_for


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


@pytest.mark.parametrize("ours", [one_run])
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
