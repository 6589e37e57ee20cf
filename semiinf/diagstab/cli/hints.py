"""Paragraphs to precede a verdict, each on a way in which the question may not be the one meant."""

from __future__ import annotations

import re
from collections import defaultdict
from typing import Any

import numpy as np

from semiinf.diagstab.cli.question import Question
from semiinf.diagstab.cli.wording import shortened
from semiinf.diagstab.matrices.system import Matrix, off_diagonal
from semiinf.diagstab.vocabulary import Verdict
from semiinf.readers import LabelledMatrix

#: A diagonal has a sign if its entries of that sign outnumber those of the other by more than this factor.
_MAJORITY = 3
_MOST_REMARKS = 10
_MOST_NAMES = 3
#: A printed Leontief inverse is rounded, so the coefficients that it implies may fall below zero by this much.
_ROUNDING = 0.02
#: Inverting a larger matrix for the sake of a hint would take longer than its verdict.
_LARGEST_INVERTED = 1000
#: The note on estimates that were left out beside the matrix.
_BESIDE_ESTIMATES = re.compile(r"left out .*columns? .*\b(estimate|coef|sd|se)\b", re.IGNORECASE)


def mismatch(found: LabelledMatrix, form: str) -> str | None:
    """Why what was read is probably not the matrix that the form asks for, if there is a reason."""
    tests = (_on_sample_time, _on_flows, _on_leontief, _on_imports, _on_uncertainty)
    return " ".join(hint for test in tests if (hint := test(form, found))) or None


def for_one(question: Question, verdict: Verdict) -> list[str]:
    # Advice on the signs of another matrix than was meant would only lead to a verdict on it.
    if doubts := [*dict.fromkeys(filter(None, (mismatch(each, question.form) for _, each in question.members)))]:
        return doubts
    hint = _sign_hint if verdict is Verdict.NOT_RESCALABLE else _diagonal_hint
    signs = {hint(question.form, each.values) for _, each in question.members}
    # The form is the same for all the matrices, so it is in doubt only if they all point away from it.
    return [min(sorted(filter(None, signs), reverse=True), key=_advice_count)] if None not in signs else []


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
        if found.notes:
            self._notes["; ".join(found.notes) + "."].append(file)
        members, hinted = Question([file], [found], self._form).members, defaultdict(list)
        for name, each in members:
            if hint := mismatch(each, self._form) or _diagonal_hint(self._form, each.values):
                hinted[hint].append(name)
        for hint, names in hinted.items():
            self._hints[hint] += [file] if len(names) == len(members) else names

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


def _on_sample_time(form: str, found: LabelledMatrix) -> str | None:
    if found.sample_time and form != "discrete":
        step = f"of {found.sample_time:g}" if found.sample_time > 0 else "that is left unspecified"
        return (
            f"Caution: the file gives a sample time {step}, and --form {form} is not about a sampled model. "
            "If it holds A of x(k+1) = Ax(k), use --form discrete."
        )
    if found.sample_time == 0 and form == "discrete":
        return "Caution: the file gives a sample time of 0, so its model is dx/dt = Ax. For that, use --form system."
    return None


def _on_flows(form: str, found: LabelledMatrix) -> str | None:
    if form != "leontief" and any(note.startswith("flows divided") for note in found.notes):
        return "Caution: --flows gives input-output coefficients. To ask about the economy, use --form leontief."
    return None


def _on_leontief(form: str, found: LabelledMatrix) -> str | None:
    """A sector's coefficients add up to less than 1, since some of its output is value added."""
    A = found.values
    if form != "leontief" or A.ndim != 2 or A.sum() < 0.9 * abs(A).sum() or 2 * (A.sum(axis=0) > 1).sum() <= A.shape[0]:
        return None
    if _is_leontief_inverse(A):
        return (
            "This looks like a Leontief inverse, (I - A)^-1, and not like the coefficients A. If so, use --form "
            "matrix, as a matrix and its inverse have the same verdict."
        )
    if A.max() > 1 and not any(note.startswith("flows divided") for note in found.notes):
        return (
            "This looks like flows, or percentages, and not like coefficients: most columns add up to more than 1. "
            "--flows divides flows by each sector's total output, which the file must then hold."
        )
    return None


def _is_leontief_inverse(L: Any) -> bool:
    n = L.shape[0]
    if L.diagonal().min() < 1 - _ROUNDING or not 1 <= np.median(L.diagonal()) < 2:
        return False
    if n > _LARGEST_INVERTED:
        return True
    A = np.eye(n) - np.linalg.pinv(L.toarray() if hasattr(L, "toarray") else L)
    return bool(np.mean(A >= -_ROUNDING) > 0.99)


def _on_imports(form: str, found: LabelledMatrix) -> str | None:
    if form == "leontief" and found.resembles("imports"):
        return "By its name, this may be the table of imports alone. If so, give the domestic or the total table."
    return None


def _on_uncertainty(form: str, found: LabelledMatrix) -> str | None:
    """It takes two signs: the entries, and a name or a form that they do not suit."""
    A, named = found.values, found.resembles("uncertainty")
    if not isinstance(A, np.ndarray) or form == "leontief":
        return None
    unsuited = form == "system" and len(A) > 2 and A.all() and A.min() < 0
    if (named or unsuited or any(map(_BESIDE_ESTIMATES.search, found.notes))) and found.resembles("covariance"):
        return (
            "This may be a covariance or a correlation, and not the interactions: it is symmetric and positive "
            "semidefinite. If so, give the estimates themselves."
        )
    if named and A.min() >= 0:
        return (
            "By its name, and as no entry is negative, this may be the uncertainty of the interactions. "
            "If so, give the estimates themselves."
        )
    return None
