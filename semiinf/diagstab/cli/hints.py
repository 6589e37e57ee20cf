"""Paragraphs to follow a report, each on a way in which the question may not be the one meant."""

from __future__ import annotations

from collections import defaultdict

from semiinf.diagstab.cli import reading
from semiinf.diagstab.cli.question import Question
from semiinf.diagstab.cli.wording import shortened
from semiinf.diagstab.matrices.system import Matrix, off_diagonal
from semiinf.diagstab.vocabulary import Verdict
from semiinf.readers import LabelledMatrix

#: A diagonal has a sign if its entries of that sign outnumber those of the other by more than this factor.
_MAJORITY = 3
_MOST_REMARKS = 10
_MOST_NAMES = 3


def for_one(question: Question, verdict: Verdict) -> list[str]:
    hint = _sign_hint if verdict is Verdict.NOT_RESCALABLE else _diagonal_hint
    signs = {hint(question.form, each.values) for _, each in question.members}
    # The form is the same for all the matrices, so it is in doubt only if they all point away from it.
    agreed = [min(sorted(filter(None, signs), reverse=True), key=_advice_count)] if None not in signs else []
    return [*reading.hints(question.form, question.found), *agreed]


def _advice_count(hint: str) -> int:
    """The hint that names the fewest forms is the one that holds for all the matrices."""
    return hint.count("--form")


class ForMany:
    """Gathers the hints on a batch and the notes on its files, and says each of them once."""

    def __init__(self, form: str) -> None:
        self._form = form
        self._hints: dict[str, list[str]] = defaultdict(list)
        self._notes: dict[str, list[str]] = defaultdict(list)

    def observe(self, file: str, found: LabelledMatrix) -> None:
        for hint in reading.hints(self._form, [found]):
            self._hints[hint].append(file)
        if found.notes:
            self._notes["; ".join(found.notes) + "."].append(file)
        for name, each in Question([file], [found], self._form).members:
            if sign := _diagonal_hint(self._form, each.values):
                self._hints[sign].append(name)

    def paragraphs(self) -> list[str]:
        remarks = [*self._hints.items(), *self._notes.items()]
        said = [f"{shortened(names, _MOST_NAMES)}: {text}" for text, names in remarks[:_MOST_REMARKS]]
        left = len(remarks) - len(said)
        return said + [f"There are {left} more such notes; run a file alone to see its own."] * (left > 0)


def _sign_hint(form: str, A: Matrix) -> str | None:
    """For a matrix that is not rescalable."""
    if hint := _diagonal_hint(form, A):
        return hint
    return _coefficients_hint(A) if form in ("matrix", "system") else None


def _coefficients_hint(A: Matrix) -> str | None:
    if A.min() >= 0 and 0 < A.sum(axis=0).max() < 1:
        return (
            "No entry is negative, and each column sums to less than 1. If the file holds input-output "
            "coefficients, use --form leontief."
        )
    return None


def _diagonal_hint(form: str, A: Matrix) -> str | None:
    diagonal = A.diagonal()
    negative, positive = int((diagonal < 0).sum()), int((diagonal > 0).sum())

    def seen(sign: str, count: int) -> str:
        whole = count == len(diagonal)
        return f"The whole diagonal is {sign}." if whole else f"Most nonzero entries of the diagonal are {sign}."

    if form == "matrix" and negative > _MAJORITY * positive:
        return f"{seen('negative', negative)} If the file holds A of dx/dt = Ax, use --form system."
    if form == "system" and positive > _MAJORITY * negative:
        hint = (
            f"{seen('positive', positive)} If the file holds competition coefficients, as in dN/dt = N(r - AN), "
            "or M itself, use --form matrix."
        )
        return " ".join(filter(None, [hint, _coefficients_hint(A)]))
    if form == "leontief" and positive == len(diagonal) and (others := off_diagonal(A)).min() < 0 >= others.max():
        return "The diagonal is positive, and no other entry is. If the file already holds I - A, use --form matrix."
    return None
