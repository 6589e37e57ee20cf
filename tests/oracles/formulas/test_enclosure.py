"""A lower bound from ball arithmetic must never exceed a value that NumPy computes."""

import numpy as np
import pytest

from semiinf.modeling.compiling.recorder import Recorder
from semiinf.numerics.ball_precision import precision
from semiinf.oracles.formulas.enclosure import Enclosure, function_of
from semiinf.oracles.formulas.proof import ProofBudget, prove
from semiinf.oracles.formulas.tape import FUNCTIONS, INVERSES
from semiinf.oracles.formulas.univariate import UnivariateEnclosure


def random_term(rng, recorder, dimension, depth):
    if depth == 0:
        t = recorder.coordinate(int(rng.integers(dimension)))
        return recorder.add(recorder.multiply(rng.normal(), t), rng.normal())
    p, q = (random_term(rng, recorder, dimension, depth - 1) for _ in range(2))
    name = str(rng.choice([*FUNCTIONS, *INVERSES, *["+", "*", "/", "**", "min", "max", "if"] * 3]))
    if name == "if":
        return recorder.apply("if", recorder.apply(str(rng.choice(["<", "<=", "=="])), p, q), p, rng.normal())
    if name == "**":
        return recorder.apply("**", p, [2.0, 3.0, 4.0, -1.0, -2.0, 0.5, 1.7, q][rng.integers(8)])
    return recorder.apply(name, p) if name in FUNCTIONS + INVERSES else recorder.apply(name, p, q)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_bounds_hold_and_are_close(dimension):
    rng, close = np.random.default_rng(dimension), 0
    for _ in range(700):
        recorder = Recorder()
        outputs = [random_term(rng, recorder, dimension, int(rng.integers(1, 3))) for _ in range(2)]
        tape = recorder.tape(outputs, {i: i for i in range(dimension)})
        lower, width, x = rng.normal(size=dimension), 10 ** rng.uniform(-3, 0.3), rng.normal()
        with np.errstate(all="ignore"):
            values = tape(lower + width * rng.uniform(-0.2, 1.2, (300, dimension)).clip(0, 1)) @ [x, 1]
        function = function_of(tape, lambda outputs, _, x=x: outputs[0] * x + outputs[1])
        bounds = (
            UnivariateEnclosure(function, 0, int(rng.choice([1, 99])), 1.0) if dimension == 1 else Enclosure(function)
        )
        with precision(bounds.terms):
            lower_bound = bounds.lower_bound([(float(t), float(t + width)) for t in lower])
        if np.isfinite(values).all():
            assert lower_bound <= values.min() + 1e-11 * (1 + np.abs(values).max()), tape
            close += min(values.min(), 0) - lower_bound < 1e-3
        elif not any(step.name in ("if", "min", "max") for step in tape.steps):
            assert lower_bound < 0 or not np.isnan(values).any(), tape
    assert close > 200


@pytest.mark.parametrize("seed", range(20))
def test_a_kink_clear_of_the_noise_is_proved_wherever_the_bounds_fall(seed):
    margin, recorder = 10 ** np.random.default_rng(seed).uniform(-12.5, -11.5), Recorder()
    t = recorder.coordinate(0)
    tape = recorder.tape([recorder.apply("abs", recorder.add(t, -0.3)), recorder.apply("sin", t)], {0: 0})
    # The sines cancel, which balls do not see.
    bounds = UnivariateEnclosure(function_of(tape, lambda v, _: v[0] + 50 * v[1] - 50 * v[1] + margin), 0, 1, 1.0)
    assert prove(bounds, [(0.0, 1.0)], ProofBudget(np.inf, 100, lambda _: 2.5e-13, lambda _: None)) is True


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("relation", ["<", "<="])
def test_a_margin_far_smaller_than_a_jump_is_proved_and_a_miss_is_not(seed, relation):
    place, recorder = np.random.default_rng(seed).uniform(0.1, 0.9), Recorder()
    t = recorder.coordinate(0)
    tape = recorder.tape([recorder.apply("if", recorder.apply(relation, t, place), t, -5.0)], {0: 0})
    for margin in 1e-13, -1e-15:
        function = function_of(tape, lambda v, _, margin=margin: place + margin - v[0])
        budget = ProofBudget(np.inf, 100, lambda _: 1e-16, lambda _: None)
        assert (prove(UnivariateEnclosure(function, 0, 1, 1.0), [(0.0, 1.0)], budget) is True) == (margin > 0)
