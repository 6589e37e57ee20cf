"""Each model in models/ against an answer that does not come from semiinf."""

import itertools
import math
import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
import scipy.signal

import semiinf as si
from models import chebyshev, custom_oracle, fir_filter, integer_lmi, kissing, moments, portfolio, rescaling


@pytest.mark.parametrize(
    ("build", "value"),
    [
        (rescaling.build, 4 + 2 * math.sqrt(2)),
        (chebyshev.build, 2**-5),
        (kissing.build, 240),
        (lambda: kissing.build(24, 10), 196560),
        (moments.build, 1 / 5),
        (custom_oracle.build, np.linalg.norm([1, 2, 3], 1.5)),
    ],
)
def test_closed_forms(build, value):
    result = si.solve(build(), proof_time=0.1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, rel=1e-7))


def test_the_worst_distribution():
    m = moments.build(3)
    duals = si.solve(m, proof_time=0.1).duals
    atoms = [(*duals[c].points, *duals[c].weights) for c in (m.above_zero, m.above_one)]
    assert np.array(atoms) == pytest.approx(np.array([[-1 / 3, 0.9], [3, 0.1]]), abs=1e-5)


def test_the_filter_is_the_one_of_parks_and_mcclellan():
    m = fir_filter.build()
    leak = si.solve(m).objective
    ripple, gain = (10**0.05 - 10**-0.05) / 2, (10**0.05 + 10**-0.05) / 2
    taps = scipy.signal.remez(21, [0, 0.12, 0.24, 1], [gain, 0], weight=[1 / ripple, 1 / leak], fs=2, grid_density=512)
    assert [h.value for h in m.h.values()] == pytest.approx(taps[10:], abs=1e-5)


def test_the_portfolio_against_slsqp():
    peer = scipy.optimize.minimize(
        lambda w: np.linalg.norm(portfolio.SPREAD * w) - portfolio.MEAN @ w,
        np.full(10, 0.1),
        bounds=[(0, 1)] * 10,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-13,
    )
    assert si.solve(portfolio.build()).objective == pytest.approx(-peer.fun, abs=1e-7)


def test_the_springs_against_enumeration():
    k = np.array(list(itertools.product(range(13), repeat=4)))
    stretch = np.eye(4, 3) - np.eye(4, 3, k=-1)
    stiff = np.linalg.eigvalsh(np.einsum("si,ks,sj->kij", stretch, k, stretch))[:, 0] >= 2.5
    assert si.solve(integer_lmi.build()).objective == (k[stiff] @ integer_lmi.PRICES).min()


@pytest.mark.parametrize("path", sorted(Path(chebyshev.__file__).parent.glob("[a-z]*.py")), ids=lambda p: p.stem)
def test_each_runs_as_a_script(path, capsys):
    runpy.run_path(str(path), run_name="__main__")
    assert any(word in capsys.readouterr().out for word in ["240.00" if path.stem == "kissing" else "optimal"])
