import numpy as np
import pytest

import semiinf as si
from benchmarks.problems import PROGRAMS
from benchmarks.violation import true_violation

REGULAR = [name for name, program in PROGRAMS.items() if program.regular]
#: Too many near-active points for the proof to finish in its default time.
SLOW_TO_PROVE = {"cheb_3d", "diagonal3", "cheb_runge40"}


@pytest.mark.parametrize("black_box", [False, True])
@pytest.mark.parametrize("name", REGULAR)
def test_regular_problems(name, black_box):
    program = PROGRAMS[name]
    m = program.model(black_box)
    result = si.solve(m, proof_time=0.1 if name in SLOW_TO_PROVE else 30)
    assert (result.status, result.warnings) == (program.status, ())
    if program.status == "optimal":
        assert result.objective == pytest.approx(program.value, abs=program.tolerance, rel=0)
        assert result.bound == pytest.approx(program.value, abs=program.tolerance, rel=0)
        if name not in SLOW_TO_PROVE:
            assert result.feasibility == ("searched" if black_box else "proved")
        if not black_box:
            assert true_violation(program, np.array([x.value for x in m.x.values()])) <= 1e-8


@pytest.mark.parametrize("black_box", [False, True])
@pytest.mark.parametrize("name", sorted(PROGRAMS.keys() - set(REGULAR)))
def test_irregular_problems_warn_and_are_never_wrongly_optimal(name, black_box):
    program = PROGRAMS[name]
    result = si.solve(program.model(black_box))
    assert result.warnings
    assert result.status != "optimal" or abs(result.objective - program.value) <= program.tolerance


def test_our_statements_are_the_published_ones(beside_data):
    reference = beside_data("sip_problems")
    assert reference.BY_NAME.keys() == PROGRAMS.keys()
    for name, theirs in reference.BY_NAME.items():
        ours = PROGRAMS[name]
        assert (ours.value, *ours.cost) == pytest.approx((theirs["value"], *theirs["c"]), rel=1e-9)
        for need, family in zip(ours.requirements, theirs["families"], strict=True):
            t = np.random.default_rng(0).uniform(*np.array(family["box"]).T, (5, len(need.box)))
            assert np.c_[need.a(t), need.b(t)] == pytest.approx(np.c_[family["a"](t), family["b"](t)])
