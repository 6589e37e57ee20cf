"""The portfolio with the best mean and CVaR under every distribution within a Wasserstein distance of the samples.

In the dual form, each sample may move to any returns above −100%, and pays a price for the distance. So each
constraint's violation is concave in its index.
"""

import math

import numpy as np
import pyomo.environ as pyo

import semiinf as si

#: The mean loss plus ten times its CVaR at 20% is the mean of the largest a · return + b · τ, for the best τ.
PIECES = (-1, 10), (-51, -40)


def returns(assets: int = 5, samples: int = 12) -> np.ndarray:
    rng, rank = np.random.default_rng(0), np.arange(1, assets + 1)
    market = rng.normal(0, 0.02, (samples, 1))
    return np.maximum(market + rng.normal(0.03 * rank, 0.025 * rank, (samples, assets)), -0.99)


def build(seen: np.ndarray, radius: float = 0.01) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.w, m.tau = pyo.Var(range(seen.shape[1]), bounds=(0, None)), pyo.Var()
    m.loss, m.price = pyo.Var(range(len(seen))), pyo.Var(bounds=(0, None))
    m.r = si.Box([(-1, math.inf)] * len(m.w))
    m.invested, m.above = pyo.Constraint(expr=sum(m.w.values()) == 1), pyo.ConstraintList()
    gain = sum(m.r[i] * m.w[i] for i in m.w)
    for j, sample in enumerate(seen):
        moved = si.norm([m.r[i] - sample[i] for i in m.w], 1)
        for a, b in PIECES:
            m.above.add(a * gain + b * m.tau - m.price * moved <= m.loss[j])
    m.risk = pyo.Objective(expr=radius * m.price + sum(m.loss.values()) / len(seen))
    return m


if __name__ == "__main__":
    model = build(returns())
    print(si.solve(model))
    print("weights:", np.round([w.value for w in model.w.values()], 4))
