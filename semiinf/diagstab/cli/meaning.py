"""What a verdict means for the system in the file. Each sentence holds for its own form only."""

from __future__ import annotations

from semiinf.diagstab.cli.question import Question
from semiinf.diagstab.cli.wording import LOTKA_VOLTERRA
from semiinf.diagstab.matrices.system import off_diagonal
from semiinf.diagstab.methods.spectrum import Case, Stability
from semiinf.engine import Array

#: The equation that each form stands for, and the matrix in it.
_DYNAMICS = {
    "matrix": ("dx/dt = -Mx", "-M"),
    "system": ("dx/dt = Ax", "A"),
    "leontief": ("dx/dt = (A - I)x + demand", "A - I"),
    "discrete": ("x(k+1) = Ax(k)", "A"),
}
_CONSEQUENCES = {
    "matrix": "So dx/dt = -Mx is stable, and stays so under any positive scaling of its rows.",
    "system": "So x'Dx is a Lyapunov function, and dx/dt = Ax is stable.",
    "leontief": "So the adjustment dx/dt = (A - I)x + demand is stable at any speeds of the sectors.",
    "discrete": "So x'Dx falls at every step, and x(k+1) = Ax(k) is stable.",
}


def of_yes(question: Question) -> str:
    if question.several:
        equation = _DYNAMICS[question.form][0].removesuffix(" + demand")
        return f"So {equation} is stable however it switches among the matrices."
    if question.growth is not None:
        return (
            f"So for any growth rates, {LOTKA_VOLTERRA[question.form]} goes to one and the same equilibrium from every "
            "start with all species present."
        )
    if question.may_be_community:
        return (
            f"{_CONSEQUENCES[question.form]} If A holds Lotka-Volterra interactions, all positive starts lead to one "
            "equilibrium, which --growth finds."
        )
    productive = question.form == "leontief" and question.non_negative
    return _CONSEQUENCES[question.form] + " As A is non-negative, the economy is productive." * productive


def of_no(question: Question, found: Stability, firm: bool) -> list[str]:
    """What follows from the verdict itself, if it is ``firm`` for the file's numbers, and what the eigenvalues say."""
    equation, proved = _DYNAMICS[question.form][0], []
    if firm and _is_positive_system(question):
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
        case = f"MARGINAL: {equation}{which} is on the edge of stability{doubt}. Some solutions may still grow."
    elif question.several:
        case = (
            f"STABLE ONE AT A TIME: {equation} is stable with each matrix, but they share no diagonal Lyapunov "
            f"function. Switching among them may or may not be stable. It is least stable{which}."
        )
    else:
        case = f"STABLE all the same: {equation} is stable, but has no diagonal Lyapunov function."
    lines = [*proved, f"{case} {_leading(question, found.eigenvalue)} (computed, not proved)."]
    if question.may_be_community:
        lines.append(
            "If A holds Lotka-Volterra interactions, an equilibrium x has the Jacobian diag(x)A, whose stability may "
            "differ; --growth tests that."
        )
    return lines


def of_witness(question: Question, rows: Array) -> str:
    """Why these rows fail, without the witness's numbers."""
    if question.form == "leontief" and question.non_negative and not question.several:
        if len(rows) == 1:
            return "In words: such a sector uses up at least as much of its own product as it makes."
        return "In words: at no levels of output do these sectors all make more than they use up among themselves."
    if len(rows) == 1:
        if question.growth is not None:
            return "In words: such a species has no self-regulation, as crowding does not slow its growth."
        return "In words: such a variable has no self-regulation. Left to itself, a disturbance of it does not shrink."
    if len(rows) == 2 and not (question.several or question.system.discrete):
        M = question.system.part(rows).dense().matrices[0]
        if M.diagonal().min() > 0:  # then the determinant is to blame, so the two effects have one sign
            return (
                f"In words: each of the two {'holds the other back' if M[0, 1] > 0 else 'boosts the other'}, and "
                "together these effects are at least as strong as their self-regulation."
            )
    return (
        "In words: their effects on one another are too strong for their self-regulation. Whatever weight each is "
        "given, they can be disturbed so that the weighted size of the disturbance does not at first shrink"
        f"{', under one of the matrices' * question.several}."
    )


def spectral_radius(question: Question, eigenvalue: complex) -> float | None:
    """That of A, where it is what decides stability."""
    if question.form == "discrete":
        return abs(eigenvalue)
    return 1 + eigenvalue.real if question.form == "leontief" and question.non_negative else None


def _leading(question: Question, eigenvalue: complex) -> str:
    if (radius := spectral_radius(question, eigenvalue)) is not None:
        # Six digits could round it to 1, and so hide which side it is on.
        return f"The spectral radius of A is {radius:.{6 if abs(radius - 1) > 1e-4 else 15}g}"
    return f"The leading eigenvalue of {_DYNAMICS[question.form][1]} is {complex_number(eigenvalue)}"


def complex_number(value: complex) -> str:
    return f"{value.real:.6g}" + f" +/- {value.imag:.6g}i" * (value.imag != 0)


def _is_positive_system(question: Question) -> bool:
    """For such a system, stability and diagonal stability are the same."""
    M = question.system.matrices[0]
    return not question.several and bool(M.min() >= 0 if question.system.discrete else off_diagonal(M).max() <= 0)
