"""Draws the pictures of the tutorial and the gallery. In a clone with the extra ``plot``: python -m docs.pictures"""

import re
from pathlib import Path

import numpy as np

import semiinf as si
from models import chebyshev, complex_filter, fir_filter, kissing, moments, optimal_design, shape_regression, tour
from semiinf.figures import new_figure

DOCS = Path(__file__).parent


def values(variable):
    return np.array([each.value for each in variable.values()])


def draw_chebyshev(axes):
    m, t = chebyshev.build(), np.linspace(-1, 1, 400)
    worst = si.solve(m).duals[m.close].points
    error = np.polynomial.Polynomial([*values(m.c), -1])
    axes.plot(t, error(t))
    axes.plot(worst, error(worst), "o")
    axes.set(xlabel="t", ylabel="p(t) − t⁶", xticks=[-1, 0, 1])


def draw_shape_regression(axes):
    si.solve(m := shape_regression.build())
    t = np.linspace(0, 1, 200)
    axes.plot(*shape_regression.measurements(200), ".", color="0.7")
    axes.plot(t, np.polynomial.Polynomial(values(m.c))(t))
    axes.set(xlabel="dose", ylabel="response")


def draw_fir_filter(axes):
    si.solve(m := fir_filter.build())
    h, w = values(m.h), np.linspace(0, np.pi, 800)
    gain = 2 * np.cos(np.outer(w, range(len(h)))) @ h - h[0]
    axes.plot(w / np.pi, 20 * np.log10(abs(gain)))
    axes.hlines([1, -1, 20 * np.log10(m.leak.value)], [0, 0, 0.24], [0.12, 0.12, 1], "C1", linewidth=1)
    axes.set(xlabel="ω / π", ylabel="gain in dB", ylim=(-60, 6))


def draw_complex_filter(axes):
    si.solve(m := complex_filter.build())
    axes.stem(values(m.h), basefmt="0.7", markerfmt=".")
    axes.set(xlabel="k", ylabel="tap hₖ")


def draw_kissing(axes):
    m, t = kissing.build(), np.linspace(-1, 0.53, 400)
    worst = si.solve(m).duals[m.apart].points
    P = [1 + 0 * t, t]
    for k in range(1, len(m.f)):
        P.append(((2 * k + 6) * t * P[k] - k * P[k - 1]) / (k + 6))
    axes.plot(t, 1 + values(m.f) @ P[1:])
    axes.plot(worst, 0 * worst, "o")
    axes.set(xlabel="t", ylabel="f(t)")


def draw_moments(axes):
    m, t = moments.build(), np.linspace(-2.5, 3, 200)
    duals, q = si.solve(m).duals, np.polynomial.Polynomial(values(m.q))
    worst = np.concatenate([duals[m.above_zero].points, duals[m.above_one].points])
    axes.plot(t, q(t), label="q(t)")
    axes.plot([-2.5, 2, 2, 3], [0, 0, 1, 1], color="0.6", label="indicator of t ≥ 2")
    axes.plot(worst, q(worst), "o")
    axes.set(xlabel="t")
    axes.legend(frameon=False)


def draw_optimal_design(axes):
    m, t = optimal_design.build(), np.linspace(*optimal_design.RANGE, 200)
    worst = si.solve(m).duals[m.variance].points
    f = np.vander(t, optimal_design.TERMS, increasing=True)
    axes.plot(t, ((f @ m.N.array) * f).sum(axis=1))
    axes.plot(worst, np.full(len(worst), optimal_design.TERMS), "o")
    axes.set(xlabel="t in °C", ylabel="f(t)ᵀN f(t)")


def draw_tour(axes):
    si.solve(m := tour.build())
    places = tour.towns(25)
    for road in (list(ends) for ends, used in m.road.items() if used.value > 0.5):
        axes.plot(*places[road].T, "C0o-", markersize=4)
    axes.set(aspect="equal", xticks=[], yticks=[])


if __name__ == "__main__":
    for name, draw in list(globals().items()):
        if name.startswith("draw_"):
            figure = new_figure(4.6, 2.3)
            draw(figure.subplots())
            figure.savefig(DOCS / "pictures" / f"{name.removeprefix('draw_')}.png", bbox_inches="tight")
    names = {}
    exec(re.search(r"```python\n(.*?)```", (DOCS / "tutorial.md").read_text(encoding="utf-8"), re.DOTALL)[1], names)
    names["result"].plot(DOCS / "pictures" / "lamps.png")
