"""Finds the narrow features of a formula, which may lie between all the nodes of a quadrature.

Each nonlinear step is enclosed in ball arithmetic on a panel. An enclosure that is far wider than the values at the
nodes may hold a pulse or a peak, so the panel is halved. So is one with a kink, as several kinks can make a spike.
"""

from __future__ import annotations

from collections.abc import Sequence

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
#: The share of a quadrature's panels that the first search may use.
_SHARE = 0.5


def resolved(tape: Tape, sums: quadrature.Sums, box: Array) -> quadrature.Partition:
    """A quadrature of sums that come from the tape. Its error is one if a pulse or a peak may be missing.

    The search is repeated on the final panels, as a feature that one node had met may be lost when its panel is halved.
    """
    most = quadrature.most_panels(len(box))
    panels, _ = _exposed(tape, box, [box], _SHARE * most)
    while True:
        found = quadrature.adapt(sums, panels)
        panels, complete = _exposed(tape, box, found.panels, most)
        if len(panels) == len(found.panels):
            return found._replace(error=min(found.error, 1.0) if complete else 1.0)


def _exposed(tape: Tape, box: Array, start: Sequence[Array], most: float) -> tuple[Sequence[Array], bool]:
    """Finer panels, and whether their nodes show all pulses and peaks. Nothing is known of a ``call``."""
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

    if not (len(names) and sides.all()):
        return start, True
    done, waiting = list[Array](), list(start)
    while waiting:
        with np.errstate(all="ignore"):
            seen = np.nan_to_num([watched(quadrature.rule([panel])[0]) for panel in waiting])
            largest = np.maximum(largest, (sizes := np.abs(seen).max(axis=1)).max(axis=0))
            limits = np.maximum(_WIDER * np.where(saturates, np.ptp(seen, axis=1), sizes), UNIT_ROUNDOFF * largest)
        current, panels, waiting, complete = [*done, *waiting], waiting, [], True
        for panel, allowed in zip(panels, limits, strict=True):
            if (wide := radii(panel) > allowed).any() and (j := axis(panel, allowed)) is not None:
                waiting += quadrature.halves(panel, j)
                complete &= bool((names[wide] == "==").all())  # a kink that is left shows in the quadrature's error
            else:
                done.append(panel)
        if len(done) + len(waiting) > most and waiting:
            return current, complete
    return done, True


def _watched(tape: Tape) -> Tape:
    """For each step that is no polynomial, an output whose enclosure shows its features."""
    steps, outputs, opaque = list(tape.steps), [], list[bool]()
    for k, (step, degree) in enumerate(zip(tape.steps, Tape(tape.steps, range(len(steps))).degrees, strict=True)):
        opaque.append(step.name == "call" or any(opaque[i] for i in step.arguments))
        if step.name in _PLAIN or degree < np.inf or opaque[k]:
            continue
        if step.name in ("abs", "min", "max"):  # this is flat but for the kink
            steps += [Step("constant"), Step("==", (*step.arguments, len(steps))[:2])]
        elif step.name == "/":  # a peak comes from the divisor, and 0 / 0 has no tight enclosure
            steps += [Step("constant", (), 1.0), Step("/", (len(steps), step.arguments[1]))]
        else:
            steps.append(step)
        outputs.append(len(steps) - 1)
    return pruned(steps, outputs)
