"""``--verify``: every claim of a saved result, checked against the matrix file."""

from __future__ import annotations

import cmath
import json
import math
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np

from semiinf.diagstab.batch.plain_text import plain
from semiinf.diagstab.cli import bounds, meaning, reading, storage, survival
from semiinf.diagstab.cli.answer import Answer
from semiinf.diagstab.cli.arguments import refuse
from semiinf.diagstab.cli.question import Question
from semiinf.diagstab.cli.wording import between, paragraph
from semiinf.diagstab.matrices.system import System
from semiinf.diagstab.methods.spectrum import AGREEMENT, Case, Stability, growth, is_eigenvalue, stability
from semiinf.diagstab.verification import dominance_holds, equilibrium_holds, verify
from semiinf.diagstab.vocabulary import Exit, Verdict
from semiinf.readers import LabelledMatrix, ReadError


def recheck(args: Namespace) -> Exit:
    refuse(args, ["margin", "repair", "blame", "output", "plot", "save_d"], "cannot be combined with --verify")
    answer, document = storage.load(args.verify)
    result = answer.result
    if args.form not in (None, result.form):
        raise ValueError(f"{args.verify} is a result for --form {result.form}, not {args.form}")
    if args.growth is not None and answer.equilibrium is None:
        raise ValueError(f"--growth does not apply, as {args.verify} was saved without growth rates")
    found, assumed = zip(*(_read(name, reading.keywords(args), answer.reading) for name in args.files), strict=True)
    question = Question(args.files, found, result.form)
    decided = result.verdict is not Verdict.UNDECIDED
    with np.errstate(all="ignore"):
        fault = next(_faults(answer, document, question), None)
    rates = answer.equilibrium is not None
    unchecked = [
        *["the labels, as the file has none"] * (question.labels is None and result.labels is not None),
        *["the growth rates, as they were not found again; --growth names them"] * (rates and question.growth is None),
        *["that no row can be dropped"] * (document.get("minimal") is True),
        *["the bracket on the margin"] * (document.get("bracket") is not None),
        *(f"that the matrix is {plain(flags)}, as the file leaves a doubt" for flags in assumed if flags),
    ]
    if args.json:
        outcome = {"verified": decided and not fault, "verdict": result.verdict, "form": result.form}
        print(json.dumps({**outcome, "fault": fault, "unchecked": unchecked}))
    else:
        print(plain(_sentence(str(args.verify), answer, question, fault)))
        for name, claim in (("margin", answer.margin), ("repair", answer.repair)):
            if claim and not fault:
                print(f"Its {name} is {between(claim.lower, claim.upper, bounds.DIGITS)}.")
        if answer.equilibrium and answer.equilibrium.abundances is not None and not fault:
            print(f"At its equilibrium, {survival.headline(answer.equilibrium)}.")
        if unchecked and not fault:
            print(paragraph(f"Not checked: {'; '.join(unchecked)}."))
    return Exit.NOT_VERIFIED if fault else Exit.DECIDED if decided else Exit.UNDECIDED


def _read(name: str, given: dict[str, Any], saved: dict[str, Any]) -> tuple[LabelledMatrix, str]:
    """The saved flags hold unless some are given. The result has its growth rates, so their file may be gone."""
    growth = given.pop("growth", None)
    choices = {key: value for key, value in (given or saved).items() if key != "growth"}
    try:
        return reading.read_again(name, {**choices, "growth": growth or saved.get("growth")})
    except ReadError:
        if growth or "growth" not in saved or name == "-":
            raise
        return reading.read_again(name, choices)


def _faults(answer: Answer, document: dict[str, Any], question: Question) -> Iterator[str]:
    """The cheap checks come first, and each may rely on those before it."""
    result, M, n = answer.result, question.M, question.system.n
    if result.n != n:
        yield f"it is about {result.n} rows, and the matrix has {n}"
    if result.labels is not None and (
        len(result.labels) != n or not reading.are_labels_of(result.labels, question.found)
    ):
        yield "its labels are not those of the matrix"
    evidence = [key for key in ("d", "blocks", "wide", "witness", "bracket") if document.get(key) is not None]
    allowed = {Verdict.RESCALABLE: ("d", "blocks", "wide"), Verdict.NOT_RESCALABLE: ("witness",)}
    if len(evidence) > 1 or not set(evidence) <= set(allowed.get(result.verdict, ("bracket",))):
        yield f"its verdict does not go with its {' and '.join(evidence)}"
    if result.verdict is not Verdict.UNDECIDED and not verify(M, result):
        yield "the evidence for its verdict fails"
    if result.dominance is not None and not dominance_holds(question.system, result):
        yield "its dominance weights fail"
    for name, claim in (("margin", answer.margin), ("repair", answer.repair)):
        if claim and not verify(M, claim):
            yield f"the evidence for its {name} fails"
    if answer.repair:
        given = [key for key in ("d", "blocks", "wide") if document["repair"].get(key) is not None]
        if len(given) != math.isfinite(answer.repair.upper):
            yield f"the upper bound of its repair does not go with its {' and '.join(given)}"
    labels = result.labels or question.labels
    for name, fields in storage.witnesses(document):
        named = labels and [labels[i] if 0 <= i < n else None for i in fields["rows"]]
        if fields.get("labels") is not None and fields["labels"] != named:
            yield f"{name}.labels are not the labels of its rows"
    if answer.stability and not _same_stability(answer.stability, document["stability"], question):
        yield "its eigenvalue or its case of stability is not what the matrix gives"
    if found := answer.equilibrium:
        if question.growth is not None and not np.array_equal(found.growth, question.growth):
            yield "its growth rates are not those that were read"
        if (found.abundances is not None or found.coexistence) and not equilibrium_holds(M, found):
            yield "its equilibrium is not what the matrix and the growth rates give"
        if found.abundances is not None and document["equilibrium"].get("proved") is not found.proved:
            yield "its equilibrium.proved does not go with its borderline species"


def _same_stability(saved: Stability, fields: dict[str, Any], question: Question) -> bool:
    if saved.case is Case.SKIPPED:
        return fields == storage.stability_fields(Stability(Case.SKIPPED), question)
    found = stability(question.system, math.inf)
    if found.eigenvalue is None or saved.eigenvalue is None or found.case is not saved.case:
        return False
    # Where several eigenvalues lead, as in a loop, another machine may pick another. They share their growth.
    rates = [growth(each, question.system.discrete) for each in (saved.eigenvalue, found.eigenvalue)]
    radii = [fields["spectral_radius"], meaning.spectral_radius(question, found.eigenvalue)]
    allowed = AGREEMENT * abs(found.eigenvalue) + 10 * found.error
    pairs: list[Any] = [rates, radii]
    close = all(a is b or (None not in (a, b) and abs(a - b) <= allowed) for a, b in pairs)
    if not (close and cmath.isfinite(saved.eigenvalue) and fields.get("proved") is False):
        return False
    number, matrices = fields.get("matrix"), question.system.matrices
    if number is not None and not (question.several and type(number) is int and 0 <= number < len(matrices)):
        return False
    if number in (None, found.matrix) and abs(saved.eigenvalue - found.eigenvalue) <= allowed:
        return True
    named = matrices if number is None else [matrices[number]]
    return any(is_eigenvalue(System((M,), question.system.discrete), saved.eigenvalue, allowed) for M in named)


def _sentence(name: str, answer: Answer, question: Question, fault: str | None) -> str:
    result, files = answer.result, ", ".join(question.files)
    found = answer.equilibrium
    claims = {
        "its equilibrium": found and found.abundances is not None,
        "what it says of an equilibrium with all species": found and found.coexistence,
        "its margin": answer.margin,
        "its repair": answer.repair,
    }
    made = [name for name, claim in claims.items() if claim]
    further = " and ".join(filter(None, [", ".join(made[:-1]), *made[-1:]]))
    if result.verdict is Verdict.UNDECIDED:
        if fault:
            return f"NOT verified: {name} records no verdict, and {fault}."
        if further:
            return f"{name} records no verdict. Verified: {further}."
        return f"Nothing to verify: {name} records no verdict."
    claim = f"{files} {result.verdict.replace('_', ' ')}{' by one D' * question.several} under --form {result.form}"
    if fault:
        return f"NOT verified: {name} says {claim}, but {fault}."
    return f"Verified: {name} proves {claim}{f', with {further}' * bool(further)}."
