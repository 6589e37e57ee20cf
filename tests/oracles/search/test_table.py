import math

import pyomo.environ as pyo
import pytest

import semiinf as si


@pytest.mark.parametrize("count", [25, 80, 300])
@pytest.mark.parametrize("square", [0.7, 2.0, 6.1])
def test_a_logarithmic_pole_is_found_among_many_sinusoids(count, square):
    m = pyo.ConcreteModel()
    m.t, m.x, m.error = si.Interval(0, 3), pyo.Var(range(count)), pyo.Var()
    miss = sum(x * pyo.cos(k * m.t) for k, x in m.x.items()) - pyo.log(abs(m.t * m.t - square)) - abs(m.t - 2)
    m.close, m.least = pyo.Constraint(expr=(-m.error, miss, m.error)), pyo.Objective(expr=m.error)
    with pytest.raises(si.ModelError, match=f"pole or is NaN at the index {str(math.sqrt(square))[:6]}"):
        si.solve(m, time_limit=1)
