import math

import numpy as np
import pytest
from scipy.optimize import linprog

import semiinf as si
from benchmarks.problems import PROGRAMS
from benchmarks.violation import grid, true_violation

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


def value_on_a_grid(program, points):
    """The optimum with each requirement kept only at about so many points, by SciPy."""
    samples = [(need, grid(need.box, points)) for need in program.requirements]
    A, b = np.vstack([need.a(t) for need, t in samples]), np.concatenate([need.b(t) for need, t in samples])
    tight = {"primal_feasibility_tolerance": 1e-10}
    found = linprog(program.cost, -A, -b, bounds=program.bounds or (None, None), options=tight)
    return {0: found.fun, 2: math.inf, 3: -math.inf}[found.status]


@pytest.mark.parametrize("name", REGULAR)
def test_each_statement_has_its_stated_value_on_a_grid(name):
    program = PROGRAMS[name]
    assert value_on_a_grid(program, 13**3) == pytest.approx(program.value, rel=5e-3)


@pytest.mark.parametrize(
    ("name", "value"),
    [("duality_gap", -1), ("primal_unattained", 0), ("dual_unattained", -0.01), ("weakly_infeasible", 100)],
)
def test_irregular_statements_on_a_grid_of_hundredths(name, value):
    """The points 0 and 0.01 alone decide these values."""
    assert value_on_a_grid(PROGRAMS[name], 101) == pytest.approx(value)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("cheb_exp5", 1.12956980227e-6),  # the example of remez in Sollya's manual
        ("cheb_checkmark", 0.0763434),  # Chebfun's example Checkmark
        ("cheb_runge40", ((math.sqrt(26) - 1) / 5) ** 40 * 25 / 52),  # Chebyshev's error for a simple pole, in t²
        ("kissing3", 13.158314),  # the tests of ClusteredLowRankSolver.jl
    ],
)
def test_values_given_in_decimals_are_the_known_ones(name, value):
    assert PROGRAMS[name].value == pytest.approx(value, rel=1e-6)
