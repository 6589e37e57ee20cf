import math

import numpy as np
import pytest

from semiinf.oracles.search import interpolation
from semiinf.oracles.search.descent import Sample


def refined(f):
    sample = Sample(1, chebyshev=True)
    sampled = f(sample.points[:, 0])
    minima = sample.points[sample.minima(sampled, 1000)]
    return interpolation.refine(lambda s: (f(s[:, 0]), np.full(len(s), 1e-14)), sampled, minima)


@pytest.mark.parametrize("cycles", [3, 20, 45])
def test_smooth_minima_are_converged_at_their_minima(cycles):
    s, values, converged = refined(lambda s: 1 - 1e-7 - np.cos(math.tau * cycles * (s - 0.4 / cycles)))
    inner = s[:, 0] < 1
    assert converged[inner].all()
    assert np.sort(s[inner, 0]) == pytest.approx((np.arange(cycles) + 0.4) / cycles, abs=1e-8)
    assert values[inner] == pytest.approx(-1e-7, abs=1e-12)


@pytest.mark.parametrize("power", [0.5, 1.0, 1.5])
def test_a_kink_is_not_taken_for_converged(power):
    for place in [0.5, *np.random.default_rng(0).random(40)]:
        assert not refined(lambda s, place=place: np.abs(s - place) ** power - 1e-6)[2].any()
