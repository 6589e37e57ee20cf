"""A lower bound from ball arithmetic must never exceed a value that NumPy computes."""

import numpy as np
import pytest

from semiinf.modeling.recorder import Recorder
from semiinf.oracles.balls import precision
from semiinf.oracles.enclosure import LINE_DEGREE, Enclosure
from semiinf.oracles.tape import FUNCTIONS, INVERSES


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
        lower, width, x = rng.normal(size=dimension), 10 ** rng.uniform(-3, 0.3), rng.normal(size=1)
        with np.errstate(all="ignore"):
            a, b = tape.rows(lower + width * rng.uniform(-0.2, 1.2, (300, dimension)).clip(0, 1))
            values = a @ x - b
        with precision(LINE_DEGREE + 1):
            floor = Enclosure(tape, x).floor([(float(t), float(t + width)) for t in lower])
        if np.isfinite(values).all():
            assert floor <= values.min() + 1e-11 * (1 + np.abs(values).max()), tape
            close += values.min() - floor < 1e-3
        elif not any(step.name in ("if", "min", "max") for step in tape.steps):
            assert floor == -np.inf or not np.isnan(values).any(), tape
    assert close > 100
