"""Index sets: their shapes, their data and their names, and functions of them. Each answer is a closed form."""

import itertools
import math
import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
import scipy.interpolate
import scipy.sparse
import scipy.special

import semiinf as si
from semiinf.oracles.formulas import proof


def highest(function, index, m=None):
    m = pyo.ConcreteModel() if m is None else m
    m.t = index
    m.worst = pyo.Objective(rule=lambda m: function(m.t))
    return m


def squares(t):
    return sum(each**2 for each in t.values())


SIMPLEX = np.r_[-np.eye(3), [[1, 1, 1], [-1, -1, -1]]], [0, 0, 0, 1, -1]
SQUARE = [(-2, 2)] * 2


@pytest.mark.parametrize(
    ("function", "index", "value", "feasibility"),
    [
        (lambda t: t[0] * t[1], lambda: si.Box([(0, 1)] * 2, where=lambda t: t[0] + 2 * t[1] <= 1), 1 / 8, "proved"),
        (
            lambda t: t[1],
            lambda: si.Box(SQUARE, where=lambda t: [squares(t) + s * t[0] <= 1 for s in (2, -2)]),
            1,
            "proved",
        ),
        (lambda t: -squares(t) + t[0], lambda: si.Box(SQUARE, where=lambda t: [(1, squares(t), 1.01)]), 0, None),
        (
            lambda t: pyo.sqrt(1 - squares(t)) + t[0],
            lambda: si.Box(SQUARE, where=lambda t: [squares(t) <= 1]),
            2**0.5,
            None,
        ),
        (lambda t: -(t**2), lambda: si.Interval(-3, 3, where=lambda t: [abs(t) >= 1.3]), -1.69, "proved"),
        (lambda t: t[0] * t[1], lambda: si.Ellipsoid([0, 0], [1e-6, 3e6]), 1.5, "proved"),
        (lambda t: t[0] * t[1], lambda: si.Ellipsoid([0, 1], [[1], [1]]), 2, "proved"),
        (lambda t: t[0] * t[1] * t[2], lambda: si.Polytope(*SIMPLEX), 1 / 27, "searched"),
        (lambda t: t[0] * t[1], lambda: si.Budget([0, 0], 1, 1.5), 0.75**2, "proved"),
        (lambda t: pyo.sin(t) / t, lambda: si.Interval(-1, 2.1), 1, "searched"),
        (lambda t: (1 - pyo.cos(t)) / t**2, lambda: si.Interval(-1, 2.1), 0.5, "searched"),
        (lambda t: (t - pyo.sin(t)) / t**3, lambda: si.Interval(0, 2), 1 / 6, "searched"),
        (lambda t: -t * pyo.log(t), lambda: si.Interval(0, 1), 1 / math.e, "searched"),
        (lambda t: pyo.sin(t - 1) / (t - 1), lambda: si.FiniteSet([1, 2]), 1, "searched"),
        (lambda t: si.function(scipy.special.j1)(t) / t, lambda: si.Interval(0, 5), 0.5, "searched"),
        (
            lambda t: si.function(scipy.interpolate.interp1d([0, 0.3, 1], [0, 2, 1]))(t),
            lambda: si.Interval(0, 1),
            2,
            "searched",
        ),
        (lambda t: si.function(np.hypot)(t[0], t[1]), lambda: si.Box([(0, 3), (1, 4)]), 5, "searched"),
        (lambda t: 1e9 * t * pyo.exp(-1e9 * t), lambda: si.Interval(0, None), 1 / math.e, "searched"),
        (lambda t: -1e-15 * t * pyo.exp(1e-15 * t), lambda: si.Interval(None, 0), 1 / math.e, "searched"),
        (lambda t: pyo.cos(40 * pyo.acos(t)) + t, lambda: si.Interval(-1, 1), 2, "proved"),
    ],
)
def test_suprema(function, index, value, feasibility):
    result = si.solve(highest(function, index()), proof_time=30 if feasibility == "proved" else 0.02)
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, abs=1e-7))
    assert feasibility in (None, result.feasibility)


J0 = si.function(scipy.special.j0)
#: Functions of t and of the place c of a zero of their divisor, and the limit there, which is their supremum.
QUOTIENTS = {
    "cosine": (lambda t, c: (1 - pyo.cos(t - c)) * (t - c) ** -2, 1 / 2),
    "third order": (lambda t, c: (t - c - pyo.sin(t - c)) / (t - c) ** 3, 1 / 6),
    "rounded constant": (lambda t, c: (pyo.exp(t) / math.exp(c) - 1) / (t - c) - (t - c) / 2 - (t - c) ** 2, 1),
    "rounded pi": (lambda t, c: pyo.sin(math.pi * (t - c + 1)) / (c - t), math.pi),
    "rounded divisor": (lambda t, c: (t - c) / pyo.sin(math.pi * (t - c + 1)) - (t - c) ** 2, -1 / math.pi),
    "tangent": (lambda t, c: (t - c) * pyo.tan(t - c + math.pi / 2) - (t - c) ** 2, -1),
    "a user's function": (lambda t, c: (1 - J0(t - c)) / (t - c) ** 2, 1 / 4),
    "a long formula": (
        lambda t, c: (1 - pyo.cos(t - c)) / (t - c) ** 2 + sum(1e-14 * pyo.sin(k * t) for k in range(120)),
        1 / 2,
    ),
}
PLACES = [(0, (-0.9, 0.9)), (1, (0.2, 1.7)), (0.3, (0, 0.6)), (0.3, (0.3, 1)), (0.7, (-0.1, 1.3))]


@pytest.mark.parametrize("name", QUOTIENTS)
def test_a_finite_limit_anywhere_is_no_peak(name):
    function, value = QUOTIENTS[name]
    for c, ends in PLACES:
        result = si.solve(highest(lambda t, c=c: function(t, c), si.Interval(*ends)), proof_time=0.05)
        assert (result.status, result.objective) == ("optimal", pytest.approx(value, abs=1e-7)), (c, ends)


@pytest.mark.parametrize("name", QUOTIENTS)
def test_a_finite_limit_at_an_isolated_point(name):
    function, value = QUOTIENTS[name]
    for c, index in (1, si.FiniteSet([1, 1.5])), (0.3, si.FiniteSet([0.3 + 1e-9])), (0.7, si.Interval(0.7, 0.7)):
        result = si.solve(highest(lambda t, c=c: function(t, c), index), proof_time=0.05)
        assert (result.status, result.objective) == ("optimal", pytest.approx(value, abs=1e-6)), c


def test_a_jump_at_the_zero_of_a_divisor_is_no_pole():
    model = highest(lambda t: pyo.Expr_if(t <= 0.3, 0, pyo.sin(t - 0.3) / (t - 0.3)), si.Interval(0, 1))
    assert si.solve(model, proof_time=0.05).objective == pytest.approx(1)


def test_a_limit_that_cannot_be_reached_is_not_claimed():
    result = si.solve(highest(lambda t: (si.function(np.exp)(t) - 1 - t) / t**2, si.Interval(-1, 0)))
    assert (result.status, result.objective) == ("unreliable", pytest.approx(0.5, abs=1e-3))
    assert "cannot be computed" in result.warnings[0]


@pytest.mark.parametrize(
    ("function", "ends"),
    [(pyo.tan, (0, math.pi / 2)), (lambda t: 1 / pyo.sin(t), (1, math.pi)), (lambda t: 1e-3 / (t - 1234.5), (0, None))],
)
def test_a_pole_within_the_rounding_of_the_index_is_refused(function, ends):
    with pytest.raises(si.ModelError, match="pole"):
        si.solve(highest(function, si.Interval(*ends)))


@pytest.mark.parametrize("top", [lambda u: 1 - pyo.cos(u), lambda u: 1 - J0(u), lambda u: 1e-9 * u**2])
def test_a_pole_behind_a_cancelling_numerator_is_refused(top):
    for c, ends in PLACES:
        with pytest.raises(si.ModelError, match="pole"):
            si.solve(highest(lambda t, c=c: top(t - c) / (t - c) ** 4, si.Interval(*ends)))


@pytest.mark.parametrize("ticks", range(1, 60, 7))
def test_a_proof_that_stops_beside_a_limit_makes_no_cut(ticks, monkeypatch):
    clock = itertools.count()
    monkeypatch.setattr(proof, "time", SimpleNamespace(perf_counter=lambda: -1.0 if next(clock) < ticks else 1e30))
    result = si.solve(highest(lambda t: (1 - pyo.cos(t)) / t**2, si.Interval(-1, 2.1)))
    assert result.objective == pytest.approx(0.5, abs=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_the_search_follows_the_edge_of_an_ellipsoid(seed):
    rng = np.random.default_rng(seed)
    d = 2 + seed % 2
    axes, centre, Q = rng.normal(size=(d, d)), rng.normal(size=d), rng.normal(size=(d, d))
    m = highest(lambda t: (v := np.array(list(t.values())) - centre) @ (Q @ Q.T) @ v, si.Ellipsoid(centre, axes))
    result = si.solve(m, proof_time=0.02)
    assert result.objective == pytest.approx(np.linalg.norm(Q.T @ axes, 2) ** 2)
    worst = result.duals[m.worst].points[0]
    assert np.linalg.norm(np.linalg.solve(axes, worst - centre)) == pytest.approx(1, abs=1e-5)


def test_a_narrow_peak_on_the_edge_is_found_by_the_proof():
    def spiked(t):
        return t[0] + 3 * pyo.exp(-((t[0] + 0.6) ** 2 + (t[1] - 0.8) ** 2) / 1e-10)

    assert si.solve(highest(spiked, si.Ellipsoid([0, 0], 1)), proof_time=30).objective == pytest.approx(2.4, abs=1e-6)


@pytest.mark.parametrize("duplicate", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_conditions_follow_a_copy(duplicate):
    m = pyo.ConcreteModel()
    m.radius = pyo.Param(initialize=1.0, mutable=True)
    highest(lambda t: si.function(np.arctan)(t), si.Interval(0, 9, where=lambda t: [t**2 <= m.radius**2]), m)
    expression = m.worst.expr
    m.del_component(m.worst)  # its rule is a local function, which cannot be pickled
    m.worst = pyo.Objective(expr=expression)
    copy = duplicate(m)
    copy.radius = 3**0.5
    assert [si.solve(each).objective for each in (copy, m)] == pytest.approx([math.pi / 3, math.pi / 4])


@pytest.mark.parametrize(
    ("function", "index", "cause"),
    [
        (lambda t: t[0], lambda: si.Box([(0, 1)] * 2, where=lambda t: [t[0] + t[1] >= 3]), "empty"),
        (lambda t: t[0], lambda: si.Box([(0, 1)] * 2, where=lambda t: [t[0] == t[1] ** 2]), "must be linear"),
        (lambda t: abs(t) / t, lambda: si.Interval(-1, 1), "pole or is NaN at the index 0"),
        (lambda t: pyo.sin(t) / t**2, lambda: si.Interval(0, 1), "pole"),
        (lambda t: si.function(math.sin)(t), lambda: si.Interval(0, 1), "numpy.vectorize"),
        (lambda t: t["a"], lambda: si.Budget({"a": 1}, 1, 1, over=["a", "b"]), "center has no entry for the key 'b'"),
        (lambda t: t[0], lambda: si.Budget({"a": 1, "b": 1}, {"a": 1, "c": 1}, 1), "deviation has no entry"),
    ],
)
def test_errors(function, index, cause):
    with pytest.raises(si.ModelError, match=cause):
        si.solve(highest(function, index()))


def as_param(table, m):
    m.add_component(name := f"p{len(m.component_map())}", pyo.Param(list(table), initialize=table, within=pyo.Any))
    return m.component(name)


def as_pandas(table, m):
    series = pd.Series(table)
    return series.unstack().fillna(0).iloc[::-1, ::-1] if series.index.nlevels > 1 else series


SETS = {
    "budget": (lambda data, a, b, **over: si.Budget(data({a: 10, b: 20}), data({b: 1, a: 3}), 1, **over), 53),
    "box": (lambda data, a, b, **over: si.Box(data({a: (0, 1), b: (2, 5)}), **over), 11),
    "ellipsoid": (lambda data, a, b, **over: si.Ellipsoid(data({a: 1, b: 2}), data({b: 2, a: 3}), **over), 10),
    "tilted": (
        lambda data, a, b, **over: si.Ellipsoid(data({a: 1, b: 2}), data({(b, "z"): 2, (a, "w"): 3}), **over),
        10,
    ),
}


@pytest.mark.parametrize("data", [lambda table, m: table, as_param, as_pandas], ids=["dict", "Param", "pandas"])
@pytest.mark.parametrize(
    ("keys", "over"), [((0, 1), None), ((1, 0), None), ((7, 3), None), (("u", "v"), "list"), (("u", "v"), "Set")]
)
@pytest.mark.parametrize("kind", SETS)
def test_keyed_data_are_matched_by_key(kind, keys, over, data):
    m, (build, value) = pyo.ConcreteModel(), SETS[kind]
    m.names = pyo.Set(initialize=keys[::-1])
    named = {"over": m.names if over == "Set" else keys[::-1]} if over else {}
    first, second = (0, 1) if keys == (7, 3) else keys
    highest(lambda t: t[first] + 2 * t[second], build(lambda table: data(table, m), *keys, **named), m)
    assert si.solve(m).objective == pytest.approx(value)


@pytest.mark.parametrize("wrap", [np.array, scipy.sparse.csr_array, scipy.sparse.coo_matrix, pd.DataFrame])
def test_the_matrix_of_a_polytope(wrap):
    index = si.Polytope(wrap([[1.0, 4], [-1, 0], [0, -1]]), [8, 0, 0])
    assert si.solve(highest(lambda t: t[0] + 5 * t[1], index)).objective == pytest.approx(10)


@pytest.mark.parametrize("named", [False, True])
def test_an_abstract_models_data_arrive_late(named):
    a = pyo.AbstractModel()
    a.goods = pyo.Set()
    a.usual, a.end = pyo.Param(a.goods), pyo.Param()
    a.u = si.Budget(a.usual, 1, 1, **({"over": a.goods} if named else {}))
    a.k, a.s = si.FiniteSet(a.usual), si.Interval(0, 9, where=lambda s: [s <= s.model().end])
    a.v = pyo.Var(range(3))
    a.top = pyo.Constraint(range(3), rule=lambda m, i: [sum(m.u.values()), m.k, m.s][i] <= m.v[i])
    a.cost = pyo.Objective(rule=lambda m: sum(m.v.values()))
    for usual in {"tea": 10, "rice": 20}, {"x": 1, "y": 2, "z": 4}:
        m = a.create_instance({None: {"goods": {None: list(usual)}, "usual": usual, "end": {None: 5}}})
        assert si.solve(m).objective == pytest.approx(sum(usual.values()) + 1 + max(usual.values()) + 5)


def test_an_index_that_nothing_uses_gets_a_warning():
    m = pyo.ConcreteModel()
    m.x, m.t = pyo.Var(), si.Box([(0, 5), (0, 5)])
    u, v = m.t
    m.top, m.least = pyo.Constraint(expr=m.x >= u + v), pyo.Objective(expr=m.x)
    assert "t.values()" in si.solve(m).warnings[0]
    m.right = pyo.Constraint(expr=m.x >= m.t[0])
    m.right.deactivate()
    assert si.solve(m).warnings == ()
