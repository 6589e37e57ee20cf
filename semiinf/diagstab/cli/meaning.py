"""What an answer means for the system in the file. Each sentence holds for its own form only."""

from __future__ import annotations

import math

from semiinf.diagstab.cli.question import Question
from semiinf.diagstab.cli.wording import between, down, up
from semiinf.diagstab.matrices.system import off_diagonal
from semiinf.diagstab.methods.spectrum import Case, Stability
from semiinf.diagstab.result import Margin, Repair

#: The equation that each form stands for, and the matrix in it.
_DYNAMICS = {
    "matrix": ("dx/dt = -Mx", "-M"),
    "system": ("dx/dt = Ax", "A"),
    "leontief": ("dx/dt = (A - I)x + demand", "A - I"),
    "discrete": ("x(k+1) = Ax(k)", "A"),
}
_CONSEQUENCES = {
    "matrix": "So dx/dt = -Mx is stable, and stays so under any positive scaling of its rows.",
    "system": "So x'Dx is a Lyapunov function, and dx/dt = Ax is stable. For any growth rates, a Lotka-Volterra "
    "model with these interactions goes to one and the same equilibrium from every start with all species present. "
    "Some species may be extinct at that equilibrium.",
    "leontief": "So the adjustment dx/dt = (A - I)x + demand is stable at any speeds of the sectors.",
    "discrete": "So x'Dx falls at every step, and x(k+1) = Ax(k) is stable.",
}
_DIGITS = 9


def of_yes(question: Question) -> str:
    if question.several:
        equation = _DYNAMICS[question.form][0].removesuffix(" + demand")
        return f"So {equation} is stable however it switches among the matrices."
    productive = question.form == "leontief" and question.non_negative
    return _CONSEQUENCES[question.form] + " As A is non-negative, the economy is productive." * productive


def of_no(question: Question, found: Stability) -> list[str]:
    """What follows from the verdict itself, and then what the eigenvalues say."""
    equation, proved = _DYNAMICS[question.form][0], []
    if _is_positive_system(question):
        if question.form == "leontief" and question.non_negative:
            proved = ["As A is non-negative, it follows that the economy is not productive."]
        elif found.case is not Case.UNSTABLE:
            proved = [f"As no variable holds another back, it follows that {equation} is not asymptotically stable."]
    if found.eigenvalue is None:
        doubt = "" if proved else f" The verdict does not say whether {equation} is stable."
        return [*proved, f"The eigenvalues were skipped, as they would cost far more than the verdict.{doubt}"]

    which = f" with {question.members[found.matrix][0]}" * question.several
    if found.case is Case.UNSTABLE:
        case = f"UNSTABLE: {equation} has solutions that grow{which}."
    elif found.case is Case.MARGINAL:
        doubt = f", to within an error of about {found.error:.1g} in its eigenvalues" * (found.error > 0)
        case = f"MARGINAL: {equation}{which} is on the edge of stability{doubt}."
    elif question.several:
        case = (
            f"STABLE ONE AT A TIME: {equation} is stable with each matrix, but they share no diagonal Lyapunov "
            f"function. Switching among them may or may not be stable. It is least stable{which}."
        )
    else:
        case = f"STABLE all the same: {equation} is stable, but has no diagonal Lyapunov function."
    lines = [*proved, f"{case} {_leading(question, found.eigenvalue)} (computed, not proved)."]
    if question.form == "system" and not question.several:
        lines.append("A Lotka-Volterra equilibrium x has the Jacobian diag(x)A, whose stability may differ.")
    return lines


def spectral_radius(question: Question, eigenvalue: complex) -> float | None:
    """That of A, where it is what decides stability."""
    if question.form == "discrete":
        return abs(eigenvalue)
    return 1 + eigenvalue.real if question.form == "leontief" and question.non_negative else None


def of_margin(margin: Margin) -> list[str]:
    form = "D - A'DA" if margin.form == "discrete" else "DM + M'D"
    bounds = between(margin.lower, margin.upper, _DIGITS)
    lines = [f"Margin, the best smallest eigenvalue of {form} over d of mean 1: {bounds}."]
    radius = margin.coefficient_radius if margin.form == "leontief" else margin.radius
    if radius is not None:
        entry = {"matrix": "entry of M", "leontief": "coefficient in A"}.get(margin.form, "entry of A")
        percent = down(radius, 3).scaleb(2)
        share = f"{percent:f}" if 1 <= percent < 10**6 else f"{percent:g}"
        lines.append(f"Radius: the d below still works if every {entry} changes by up to {share}% of itself.")
    return lines


def of_repair(repair: Repair) -> list[str]:
    bounds = between(repair.lower, repair.upper, _DIGITS)
    low, high = down(repair.lower, _DIGITS), up(repair.upper, _DIGITS)
    if repair.form == "discrete":
        lines = [f"Repair: the least g for which g^2 D - A'DA can be positive definite is {bounds}. Proved."]
        if repair.upper < 1:
            lines.append(f"There is room to spare: in the norm of the right D, each step's gain is at most {high:g}.")
        elif math.isfinite(repair.upper):
            short = f", and dividing by {low:g} does not" * (repair.lower > 1)
            lines.append(f"Dividing A by {high:g} makes it rescalable{short}.")
    else:
        lines = [f"Repair: the least s for which M + sI is rescalable is {bounds}. Proved."]
        name, more, less = ("M", "raising", "lowered") if repair.form == "matrix" else ("A", "lowering", "raised")
        what = "Less use of own output" if repair.form == "leontief" else "More self-regulation"
        if repair.upper < 0:
            lines.append(f"There is room to spare: every diagonal entry of {name} could be {less} by {-high:g}.")
        elif math.isfinite(repair.upper):
            short = f", and by {low:g} is not" * (repair.lower > 0)
            lines.append(f"{what} would do: {more} every diagonal entry of {name} by {high:g} is enough{short}.")
    if not repair.upper - repair.lower <= 1e-6 * max(1.0, abs(repair.lower)):
        lines.append("The bounds did not meet, for lack of time, memory or precision.")
    return lines


def _leading(question: Question, eigenvalue: complex) -> str:
    if (radius := spectral_radius(question, eigenvalue)) is not None:
        # Six digits could round it to 1, and so hide which side it is on.
        return f"The spectral radius of A is {radius:.{6 if abs(radius - 1) > 1e-4 else 15}g}"
    pair = f" +/- {eigenvalue.imag:.6g}i" * (eigenvalue.imag != 0)
    return f"The leading eigenvalue of {_DYNAMICS[question.form][1]} is {eigenvalue.real:.6g}{pair}"


def _is_positive_system(question: Question) -> bool:
    """For such a system, stability and diagonal stability are the same."""
    M = question.system.matrices[0]
    return not question.several and bool(M.min() >= 0 if question.system.discrete else off_diagonal(M).max() <= 0)
