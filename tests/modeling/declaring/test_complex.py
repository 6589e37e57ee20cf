import numpy as np
import pyomo.environ as pyo
import pytest

import semiinf as si
from benchmarks.programs.traps import stated


@pytest.mark.parametrize(
    "f",
    [
        lambda z, x: (z + x) * (2 - z) - (x - z) * 1j + (+z - 1j),
        lambda z, x: x / z + z / x - (3 + 1j) / z.conjugate() + z / 2j,
        lambda z, x: z**0 + z**5 * x + x * z**-2 - z**2.0,
        lambda z, x: np.float64(2) * np.exp(-z) * abs(z) + np.complex128(1j) * z,
        lambda z, x: np.polyval([1, 2, 3], z) + (np.array([1, 2j]) * z).sum() + (z * np.array([1, 2])).sum(),
    ],
)
def test_arithmetic_is_that_of_python(f):
    m = pyo.ConcreteModel()
    m.x, m.p = pyo.Var(initialize=0.7), pyo.Param(initialize=-1.3, mutable=True)
    found = f(si.Complex.polar(m.x, m.p), m.x)
    assert complex(pyo.value(found.real), pyo.value(found.imag)) == pytest.approx(f(0.7 * np.exp(-1.3j), 0.7))


@pytest.mark.parametrize(
    "use", [lambda z: z <= 1, lambda z: z == 0, float, si.norm, lambda z: z**0.5, lambda z: si.Complex(z, 0)]
)
def test_what_is_not_real_is_refused(use):
    with pytest.raises(si.ModelError):
        use(si.Complex(1, 2))


def test_circuits_in_their_own_units():
    assert stated.responses(np.random.default_rng(0)).judge() == "right"
