"""What a verdict means for the system in the file. Each sentence holds for its own form only."""

from __future__ import annotations

from semiinf.diagstab.cli.question import Question
from semiinf.diagstab.matrices.system import off_diagonal
from semiinf.diagstab.methods.spectrum import Case, Stability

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


def of_yes(question: Question) -> str:
    if question.several:
        equation = _DYNAMICS[question.form][0].removesuffix(" + demand")
        return f"So {equation} is stable however it switches among the matrices."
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
    if question.form == "system" and not question.several:
        lines.append("A Lotka-Volterra equilibrium x has the Jacobian diag(x)A, whose stability may differ.")
    return lines


def spectral_radius(question: Question, eigenvalue: complex) -> float | None:
    """That of A, where it is what decides stability."""
    if question.form == "discrete":
        return abs(eigenvalue)
    return 1 + eigenvalue.real if question.form == "leontief" and question.non_negative else None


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
