import importlib.util
import math
import re

import numpy as np
import pyomo.environ as pyo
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


def test_our_statements_are_the_published_ones(data):
    if not (path := data.parent / "sip_problems.py").exists():
        pytest.skip("no sip_problems.py beside the data")
    spec = importlib.util.spec_from_file_location("sip_problems", path)
    spec.loader.exec_module(reference := importlib.util.module_from_spec(spec))
    assert reference.BY_NAME.keys() == PROGRAMS.keys()
    for name, theirs in reference.BY_NAME.items():
        ours = PROGRAMS[name]
        assert (ours.value, *ours.cost) == pytest.approx((theirs["value"], *theirs["c"]), rel=1e-9)
        for need, family in zip(ours.requirements, theirs["families"], strict=True):
            t = np.random.default_rng(0).uniform(*np.array(family["box"]).T, (5, len(need.box)))
            assert np.c_[need.a(t), need.b(t)] == pytest.approx(np.c_[family["a"](t), family["b"](t)])


@pytest.mark.parametrize(
    ("name", "value"),
    [("truss1", -8.999996), ("truss4", -9.009996), ("control1", 17.78463), ("infp1", math.inf), ("infd1", -math.inf)],
)
def test_sdplib(data, name, value):
    text = (data / "sdplib" / f"{name}.dat-s").read_text()
    lines = [re.sub("[,{}()]", " ", line).split() for line in text.splitlines() if line[0] not in '"*']
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(int(lines[0][0])))
    m.cost = pyo.Objective(expr=sum(float(c) * x for c, x in zip(lines[3], m.x.values(), strict=True)))
    blocks = [np.zeros((abs(int(size)),) * 2, dtype=object) for size in lines[2]]
    for *place, entry in lines[4:]:
        k, block, i, j = (int(number) - 1 for number in place)
        blocks[block][j, i] = blocks[block][i, j] = blocks[block][i, j] + float(entry) * (m.x[k] if k >= 0 else -1)
    for k, block in enumerate(blocks):
        m.add_component(f"block{k}", si.MatrixInequality(block))
    result = si.solve(m)
    assert result.status == {math.inf: "infeasible", -math.inf: "unbounded"}.get(value, "optimal")
    assert result.bound == pytest.approx(value, rel=1e-5)
