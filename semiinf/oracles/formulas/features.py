"""Finds the narrow features of a formula, which may lie between all the nodes of a quadrature.

Each nonlinear step is enclosed in ball arithmetic on a panel. An enclosure that is far wider than the values at the
nodes may hold a pulse or a peak, so the panel is halved. So is one with a kink, as several kinks can make a spike.
"""

from __future__ import annotations

import numpy as np

from semiinf.engine.contracts import Array
from semiinf.numerics import quadrature
from semiinf.numerics.ball_precision import precision
from semiinf.numerics.rounding import UNIT_ROUNDOFF
from semiinf.oracles.formulas.balls import BALLS, span
from semiinf.oracles.formulas.tape import Step, Tape, pruned

_PLAIN = {"constant", "index", "+", "*", "neg", "if"}
#: Steps that can be flat at a value other than zero. They are measured by their range, and the others by their size.
_SATURATING = {"<", "<=", "==", "floor", "ceil", "tanh", "atan"}
#: An enclosure is far wider than the values if it is this many times that measure.
_WIDER = 100
#: The search ends at this share of each side of the box.
_FINEST = 1e-12
#: The share of a quadrature's panels that it may use.
_SHARE = 0.5


def exposing_panels(tape: Tape, box: Array) -> tuple[list[Array], bool]:
    """Panels that make up the box, and whether all pulses and peaks were found. Nothing is known of a ``call``."""
    watched, sides = _watched(tape), np.diff(box)[:, 0]
    names = np.array([watched.steps[k].name for k in watched.outputs], dtype=str)
    enclose, largest, saturates = watched.bind(BALLS), np.zeros(len(names)), np.isin(names, list(_SATURATING))

    def radii(panel: Array) -> Array:
        with precision(1):
            balls = enclose([span(*ends) for ends in panel])
        return np.array([float(ball.rad()) if ball.is_finite() else np.inf for ball in balls])

    def axis(panel: Array, allowed: Array) -> int | None:
        """The widest one that matters: a feature along a plane is gone from a slice that is parallel to it."""
        widths, matters = np.diff(panel)[:, 0] / sides, []
        for j in range(len(box)):
            flat = panel.copy()
            flat[j] = panel[j] @ [0.382, 0.618]
            matters.append((radii(flat) <= allowed).all())
        widths *= matters if any(matters) else 1
        j = int(widths.argmax())
        return j if widths[j] > _FINEST and quadrature.is_divisible(panel)[j] else None

    done, waiting, complete = list[Array](), [box] if sides.all() else [], True
    while waiting:
        if len(done) + len(waiting) > _SHARE * quadrature.most_panels(len(box)):
            return [*done, *waiting], complete
        with np.errstate(all="ignore"):
            seen = np.nan_to_num([watched(quadrature.rule([panel])[0]) for panel in waiting])
            largest = np.maximum(largest, (sizes := np.abs(seen).max(axis=1)).max(axis=0))
            limits = np.maximum(_WIDER * np.where(saturates, np.ptp(seen, axis=1), sizes), UNIT_ROUNDOFF * largest)
        panels, waiting, complete = waiting, [], True
        for panel, allowed in zip(panels, limits, strict=True):
            if (wide := radii(panel) > allowed).any() and (j := axis(panel, allowed)) is not None:
                waiting += quadrature.halves(panel, j)
                complete &= bool((names[wide] == "==").all())  # a kink that is left shows in the quadrature's error
            else:
                done.append(panel)
    return done or [box], True


def _watched(tape: Tape) -> Tape:
    """The steps that are no polynomials. For the kink of an abs, there is a step that is flat but for that point."""
    steps, outputs, opaque = list(tape.steps), [], list[bool]()
    for k, (step, degree) in enumerate(zip(tape.steps, Tape(tape.steps, range(len(steps))).degrees, strict=True)):
        opaque.append(step.name == "call" or any(opaque[i] for i in step.arguments))
        if step.name not in _PLAIN and degree == np.inf and not opaque[k]:
            outputs.append(k)
            if step.name in ("abs", "min", "max"):
                steps += [Step("constant"), Step("==", (*step.arguments, len(steps))[:2])]
                outputs.append(len(steps) - 1)
    return pruned(steps, outputs)
