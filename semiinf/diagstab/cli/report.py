"""The result in plain words."""

from __future__ import annotations

from semiinf.diagstab.cli import bounds, meaning, reading, survival
from semiinf.diagstab.cli.answer import Answer
from semiinf.diagstab.cli.question import Question
from semiinf.diagstab.cli.wording import SHOWN, between, form_line, paragraph, row_names, shortened
from semiinf.diagstab.methods.culprits import failing_alone
from semiinf.diagstab.result import Rescaling, Witness
from semiinf.diagstab.vocabulary import Verdict
from semiinf.engine import Array

_SHOWN_COLUMNS = 4


def describe(answer: Answer, question: Question) -> str:
    result, witness, meant = answer.result, answer.result.witness, not answer.doubted
    read = [reading.what_was_read(name, each) for name, each in zip(question.files, question.found, strict=True)]
    # With growth rates the model is not the linear one, whose stability would only mislead.
    linear = answer.stability if meant and question.growth is None else None
    sections = [
        [*read, form_line(result.form)],
        answer.doubts,
        _verdict(result, question, meant),
        linear and meaning.of_no(question, linear, _firm(result, question)),
        witness and _culprits(result, witness, question) + [meaning.of_witness(question, witness.rows)] * meant,
        witness and result.minimal is not None and _witness(result, witness),
        answer.equilibrium and survival.describe(answer.equilibrium),
        answer.repair and bounds.of_repair(answer.repair, result.verdict),
        answer.margin and bounds.of_margin(answer.margin, result.verdict),
        _d(answer),
    ]
    lines = [line for section in sections if section for line in ("", *section)][1:]
    return "\n".join(line if line.startswith("  ") else paragraph(line) for line in lines)


def _verdict(result: Rescaling, question: Question, meant: bool) -> list[str]:
    form = "D - A'DA" if result.form == "discrete" else "DM + M'D"
    claim = f"positive diagonal D makes {form} positive definite{' for all the matrices at once' * question.several}"
    proved = [f"Proved; {result.reason}."]
    firm = _firm(result, question)
    if not firm:
        proved.append(
            "Caution: the margin is within rounding of zero, and I - A had to be rounded. The proof is exact for "
            "the rounded M, and the answer for the coefficients themselves may differ."
        )
    elif result.borderline:
        whose = " of the failing rows" * bool(result.witness and len(result.witness.rows) < result.n)
        proved.append(
            f"Caution: the margin{whose} is within rounding of zero. The proof is exact for the numbers as stored in "
            "binary, which decimals in a file only approximate."
        )
    if result.verdict is Verdict.RESCALABLE:
        return [f"RESCALABLE (diagonally stable): a {claim}.", *[meaning.of_yes(question)] * (firm and meant), *proved]
    if result.verdict is Verdict.NOT_RESCALABLE:
        return [f"NOT RESCALABLE (not diagonally stable): no {claim}.", *proved]
    lines = [f"UNDECIDED whether a {claim}: {result.reason}."]
    if bracket := result.bracket:
        ends = between(bracket.lower, bracket.upper, 4)
        if bracket.rows is None:
            lines.append(f"The margin is {ends}. The answer is yes if it is positive.")
        else:
            block = shortened(row_names(result.labels, bracket.rows), 6)
            lines.append(f"The margin of the block {block} is {ends}. The answer is no unless it is positive.")
    return lines


def _firm(result: Rescaling, question: Question) -> bool:
    """Whether the verdict on M carries over to the numbers that were read."""
    return not (result.borderline and question.rounded)


def _culprits(result: Rescaling, witness: Witness, question: Question) -> list[str]:
    count, alone = len(witness.rows), failing_alone(question.system)
    rows = shortened(row_names(result.labels, witness.rows), SHOWN)
    if count == 1 and len(alone) > 1:
        rows = shortened(row_names(result.labels, alone), SHOWN)
        lines = [f"{len(alone)} rows each fail on their own, by their diagonal entry: {rows}."]
    elif count == 1:
        lines = [f"This row fails on its own, by its diagonal entry: {rows}."]
    else:
        status = {
            True: "No row can be dropped from them." + " Other sets of rows may fail too." * (count < result.n),
            False: "They are the fewest found so far; it is not proved that none can be dropped.",
            None: "--blame looks for fewer." * (count > 2),
        }[result.minimal]
        opening = f"These {count} rows fail together" + ", whatever the others" * (count < result.n)
        if count == result.n and not result.minimal:
            opening = f"All {count} rows fail together"
        lines = [f"{opening}: {rows}. {status}"]
    if question.several:
        names = [question.members[j][0] for j, _, _ in witness.by_matrix()]
        opening = "This matrix fails on its own" if len(names) == 1 else f"These {len(names)} matrices conflict"
        lines.insert(0, f"{opening}: {shortened(names, SHOWN)}.")
    return lines


def _witness(result: Rescaling, witness: Witness) -> list[str]:
    total = "w * (u^2 - (Au)^2)" if result.form == "discrete" else "w * u * (Mu)"
    r = len(witness.weights)
    shown, heads = min(r, _SHOWN_COLUMNS), [("(weight w)", witness.weights)]
    own = ""
    if witness.matrices is not None:
        heads.append(("(matrix)", witness.matrices))
        own = " Each column goes with its own matrix, counted from 0."
    rows = list(zip(row_names(result.labels, witness.rows[:SHOWN]), witness.vectors, strict=False))
    return [
        f"Witness: on the rows below, the sum of {total} over the columns u has no positive entry.{own} Each column "
        "is a disturbance, and the sum is how much each row damps them.",
        *_listing([(name, values[:shown]) for name, values in heads + rows], len(witness.rows)),
        *[f"  ... and {r - shown} more columns; --json and --output have them all"] * (shown < r),
    ]


def _d(answer: Answer) -> list[str]:
    d, purpose = answer.chosen_d
    if d is None:
        proof = "No d was found that fits in doubles. --json and --output have the proof in another form."
        return [proof] if purpose else []
    rows = zip(row_names(answer.result.labels, range(min(len(d), SHOWN))), d[:, None], strict=False)
    return [f"{purpose}:", *_listing(list(rows), len(d))]


def _listing(rows: list[tuple[str, Array]], count: int) -> list[str]:
    width = max(len(name) for name, _ in rows)
    lines = [f"  {name:<{width}}" + "".join(f" {value + 0.0:>14.8g}" for value in row) for name, row in rows]
    return lines + [f"  ... and {count - SHOWN} more rows; --json and --output have them all"] * (count > SHOWN)
