"""The shortcuts for sums of many like terms, against NumPy and closed forms."""

import math

import numpy as np
import pytest
from flint import arb

from semiinf.modeling.compiling.recorder import Recorder
from semiinf.numerics.ball_precision import precision
from semiinf.oracles.formulas import sinusoids, slack
from semiinf.oracles.formulas.enclosure import expansion
from semiinf.oracles.formulas.functions import Formulas
from semiinf.oracles.formulas.proof import ProofBudget, prove
from semiinf.oracles.search.forms import Forms


class Sum:
    """Sinusoids in t₁ whose phases hold t₀, then exp(t₁), cos(t₁²) and 1."""

    def __init__(self, seed):
        rng, recorder = np.random.default_rng(seed), Recorder()
        self.rates, self.phases = 40 * rng.normal(size=30), rng.normal(size=30)
        self.sines, self.x = rng.random(30) < 0.5, rng.normal(size=32)
        s, t = recorder.coordinate(0), recorder.coordinate(1)
        terms = [
            recorder.apply("sin" if sine else "cos", recorder.add(recorder.multiply(a, t), recorder.multiply(b, s)))
            for a, b, sine in zip(self.rates.tolist(), self.phases.tolist(), self.sines, strict=True)
        ]
        terms += [recorder.apply("exp", t), recorder.apply("cos", recorder.apply("*", t, t)), 1.0]
        self.tape = recorder.tape(terms, {0: 0, 1: 1})

    def table(self, s, t):
        angles = np.outer(t, self.rates) + s * self.phases
        return np.c_[np.where(self.sines, np.sin(angles), np.cos(angles)), np.exp(t), np.cos(t * t), 1 + 0 * t]


@pytest.mark.parametrize("count", [1, 7, 5000])
def test_a_long_tape_has_the_same_values_on_few_points_and_on_many(count):
    made, t = Sum(count), np.linspace(-1, 2, count)
    assert made.tape(np.c_[0.3 + 0 * t, t]) == pytest.approx(made.table(0.3, t), abs=1e-13)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("terms", [15, 61])
def test_the_series_of_sinusoids_is_that_of_their_derivatives(seed, terms):
    made = Sum(seed)
    assert sinusoids.among(made.tape) == [True] * 30 + [False] * 3
    together = sinusoids.SinusoidSum(
        made.tape.part(range(30)), list(map(arb, made.x[:30])), slack._along([(2, 2), (0, 1)], 1)
    )
    with precision(terms):
        series = expansion(lambda index, _: together(index[0]), [arb(0.25)], {0: arb(0.125)}, terms)
    for j, ball in enumerate(series):
        sizes = made.x[:30] * (made.rates / 8) ** j / float(math.factorial(j))
        exact = sizes @ np.cos(made.rates / 4 + 2 * made.phases + (j - made.sines) * np.pi / 2)
        assert float(ball) == pytest.approx(exact, rel=0, abs=1e-12 * np.abs(sizes).sum())


@pytest.mark.parametrize("seed", range(6))
def test_a_sum_of_sinusoids_is_proved_just_above_zero_and_refuted_just_below(seed):
    made, box, low, high = Sum(seed), [(0.5, 0.5), (-0.3, 0.9)], -0.3, 0.9
    for _ in range(3):
        t = np.linspace(low, high, 20_001)
        values = made.table(0.5, t)[:, :-1] @ made.x
        low, high = t[np.clip(values.argmin() + np.array([-1, 1]), 0, len(t) - 1)]
    for margin in (1e-10, -1e-10):
        forms = Forms(np.arange(33)[None], np.append(np.ones(32), margin - values.min())[None])
        (function,) = slack.enclosures(Formulas(made.tape), forms, made.x, box, None, 30.0)
        answer = prove(function, box, ProofBudget(math.inf, 100, lambda _: 1e-14, lambda _: None))
        assert answer is True if margin > 0 else abs(answer[0][1] - low) < 1e-5
