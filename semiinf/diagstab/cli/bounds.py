"""The bounds on the margin and on the repair, in words that agree with the verdict.

A verdict is a bound too, as it says on which side of the boundary the number lies.
"""

from __future__ import annotations

import math

from semiinf.diagstab.cli.wording import between, down, up
from semiinf.diagstab.result import Margin, Repair
from semiinf.diagstab.vocabulary import Verdict

DIGITS = 9


def of_margin(margin: Margin, verdict: Verdict) -> list[str]:
    form = "D - A'DA" if margin.form == "discrete" else "DM + M'D"
    lower = max(0.0, margin.lower) if verdict is Verdict.RESCALABLE else margin.lower
    upper = min(0.0, margin.upper) if verdict is Verdict.NOT_RESCALABLE else margin.upper
    lines = [f"Margin, the best smallest eigenvalue of {form} over d of mean 1: {between(lower, upper, DIGITS)}."]
    if verdict is Verdict.RESCALABLE and lower == 0:
        lines.append("By the verdict it is positive, but no bound above 0 was proved.")
    lines += _settled(verdict, yes=lower > 0, no=upper <= 0)
    radius = margin.coefficient_radius if margin.form == "leontief" else margin.radius
    if radius is not None:
        entry = {"matrix": "entry of M", "leontief": "coefficient in A"}.get(margin.form, "entry of A")
        percent = down(radius, 3).scaleb(2)
        share = f"{percent:f}" if 1 <= percent < 10**6 else f"{percent:g}"
        lines.append(f"Radius: the d below still works if every {entry} changes by up to {share}% of itself.")
    return lines


def of_repair(repair: Repair, verdict: Verdict) -> list[str]:
    discrete = repair.form == "discrete"
    boundary = float(discrete)
    lower = max(boundary, repair.lower) if verdict is Verdict.NOT_RESCALABLE else repair.lower
    upper = min(boundary, repair.upper) if verdict is Verdict.RESCALABLE else repair.upper
    least = "g for which g^2 D - A'DA can be positive definite" if discrete else "s for which M + sI is rescalable"
    lines = [f"Repair: the least {least} is {between(lower, upper, DIGITS)}. Proved."]
    lines += _settled(verdict, yes=upper < boundary, no=lower >= boundary)
    if upper < boundary:
        lines.append(f"There is room to spare: {_room(repair.form, upper)}.")
    elif verdict is Verdict.RESCALABLE:
        lines.append("No repair is needed, but no room to spare was proved.")
    elif math.isfinite(upper):
        lines.append("It may need no repair. " * (lower < boundary) + _remedy(repair.form, lower, upper))
    if not upper - lower <= 1e-6 * max(1.0, abs(lower)):
        lines.append("The bounds did not meet, for lack of time, memory or precision.")
    return lines


def _settled(verdict: Verdict, yes: bool, no: bool) -> list[str]:
    if verdict is not Verdict.UNDECIDED or not (yes or no):
        return []
    return [f"These bounds settle what was undecided above: it is {'not ' * no}rescalable."]


def _room(form: str, upper: float) -> str:
    high = up(upper, DIGITS)
    if form == "discrete":
        return f"in the norm of the right D, each step's gain is at most {high:g}"
    return f"every diagonal entry of {'M could be lowered' if form == 'matrix' else 'A could be raised'} by {-high:g}"


def _remedy(form: str, lower: float, upper: float) -> str:
    if form == "leontief":
        # M + sI is a multiple of I − A / (1 + s). Taking s off A's diagonal could make coefficients negative.
        lower, upper = math.nextafter(1 + lower, -math.inf), math.nextafter(1 + upper, math.inf)
    low, high = down(lower, DIGITS), up(upper, DIGITS)
    if form in ("discrete", "leontief"):
        return f"Dividing A by {high:g} makes it rescalable{f', and dividing by {low:g} does not' * (low > 1)}."
    change = "raising every diagonal entry of M" if form == "matrix" else "lowering every diagonal entry of A"
    return f"More self-regulation would do: {change} by {high:g} is enough{f', and by {low:g} is not' * (low > 0)}."
