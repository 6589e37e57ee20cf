"""The commands that solve: one question, or a verdict on each of many matrices."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from semiinf.diagstab import alpha
from semiinf.diagstab.batch.plain_text import plain
from semiinf.diagstab.cli import hints, outputs, reading, report, storage
from semiinf.diagstab.cli.answer import Answer
from semiinf.diagstab.cli.arguments import ALPHA_PARAMETERS, refuse
from semiinf.diagstab.cli.question import Question
from semiinf.diagstab.cli.recheck import recheck
from semiinf.diagstab.equilibria import after_verdict
from semiinf.diagstab.inputs import require_community
from semiinf.diagstab.methods import spectrum
from semiinf.diagstab.methods.culprits import fewest_matrices
from semiinf.diagstab.methods.limits import INTERRUPTED, Effort
from semiinf.diagstab.repairing import repair_within
from semiinf.diagstab.rescaling import blame, rescale
from semiinf.diagstab.result import Rescaling
from semiinf.diagstab.robustness import margin_within
from semiinf.diagstab.vocabulary import Exit, Verdict
from semiinf.engine import Iteration
from semiinf.progress import Progress


def run(args: Namespace) -> Exit:
    if args.growth == "":
        raise ValueError("--growth needs the name of a column, a row, a variable or a file")
    outputs.check(args)
    if args.verify:
        return recheck(args)
    args.form = args.form or "matrix"
    if args.growth is not None:
        refuse(args, ["common"], "cannot be combined with --growth, as an equilibrium belongs to one matrix")
        require_community(args.form)
    if len(args.files) > 1 and not args.common:
        return _decide_many(args, args.files)
    found = reading.read_files(args)
    if found[0].is_batch and not args.common:
        return _decide_many(args, {args.files[0]: found[0]})
    return _decide_one(args, Question(args.files, found, args.form))


def _decide_one(args: Namespace, question: Question) -> Exit:
    refuse(args, ["scheduler"], "applies only to a verdict on each of many matrices")
    with Progress() as meter:
        answer = _answer(args, question, meter)
    doubts = hints.for_one(question, answer.result.verdict)
    # Under the form "system", a doubt about the signs alone may be no more than an unstable model.
    doubted = bool(doubts) and (
        question.form != "system" or any(hints.mismatch(M, "system") for _, M in question.members)
    )
    answer = replace(answer, doubts=tuple(doubts), doubted=doubted)
    failures = outputs.save(args, answer, question)
    _print(args, storage.dumps(answer, question) if args.json else report.describe(answer, question), doubts)
    if failures:
        raise OSError("; ".join(failures))
    return Exit.UNDECIDED if answer.result.verdict is Verdict.UNDECIDED else Exit.DECIDED


def _answer(args: Namespace, question: Question, meter: Progress) -> Answer:
    """The verdict, and then whatever else is asked, all within one time limit."""
    clock = Effort(args.time_limit)

    def show(record: Iteration) -> None:
        inside = "" if record.objective is None else f"at least {record.objective:.3g} and "
        meter.show(f"round {record.number}, scaled margin {inside}bounded by {record.bound:.3g}")

    def further(name: str, find: Callable[[Effort], Any]) -> Any:
        def count(record: Iteration) -> None:
            meter.show(f"{name}, round {record.number}")

        try:
            return find(Effort(clock.seconds_left, callback=count, exact=name != "repair"))
        except (ValueError, MemoryError, KeyboardInterrupt) as error:  # the verdict is worth having without it
            print(f"the {name} was not computed: {str(error) or type(error).__name__}", file=sys.stderr)
            return None

    shared = {"form": args.form, "time_limit": args.time_limit, "callback": show}
    if args.blame:
        refuse(args, ["iteration_limit", "alpha", *ALPHA_PARAMETERS], "cannot be combined with --blame")
        if args.method != "auto":
            raise ValueError("--blame always uses --method auto")
        result = blame(question.M, **shared)
    else:
        result = rescale(question.M, args.method, alpha=_alpha(args), iteration_limit=args.iteration_limit, **shared)
        if question.several and args.method == "auto":
            with np.errstate(all="ignore"):
                result = fewest_matrices(question.system, result, Effort(clock.seconds_left, callback=show))
    if result.reason == INTERRUPTED:
        return Answer(result, reading.keywords(args))
    found = _stability(question, result, args.time_limit is not None) if result.witness else None
    equilibrium = None
    if (r := question.growth) is not None:
        equilibrium = further("equilibrium", partial(after_verdict, question.system, r, result))
    bounds = further("margin", partial(margin_within, question.M, args.form)) if args.margin else None
    if bounds and bounds.radius is not None and result.verdict is Verdict.RESCALABLE:
        # One d serves for the verdict and the radius, so that nobody takes the wrong one.
        result = replace(result, d=bounds.d, blocks=None, wide=None, dominance=None)
    remedy = further("repair", partial(repair_within, question.M, args.form)) if args.repair else None
    return Answer(result, reading.keywords(args), bounds, remedy, found, equilibrium)


def _stability(question: Question, result: Rescaling, hurried: bool) -> spectrum.Stability:
    """The work allowed is counted and not timed, so that the report is the same on every run."""
    spent = 0.0 if hurried else sum(len(record.x) ** 3 for record in result.history if record.x is not None)
    try:
        with np.errstate(all="ignore"):
            return spectrum.stability(question.system, spectrum.CHEAP + spent * len(question.members))
    except (np.linalg.LinAlgError, MemoryError, KeyboardInterrupt):
        return spectrum.Stability(spectrum.Case.SKIPPED)


def _decide_many(args: Namespace, matrices: Any) -> Exit:
    from semiinf.diagstab.batch.job import Job
    from semiinf.diagstab.batch.runner import Batch
    from semiinf.diagstab.batch.table import ERROR, FURTHER
    from semiinf.diagstab.cli import tabulation
    from semiinf.parallel import dask_executor

    single = ["blame", "plot", "save_d", "iteration_limit", "alpha", *ALPHA_PARAMETERS]
    refuse(args, single, "applies to one matrix, or to several with --common")
    remarks = hints.ForMany(args.form)
    job = Job(args.method, args.form, args.time_limit, tuple(name for name in FURTHER if getattr(args, name)))
    with dask_executor(args.scheduler) as executor:
        batch = Batch(job, args.output, observe=remarks.observe)
        table, failure = batch.run(matrices, reading.keywords(args), executor, args.jobs)
    said = remarks.paragraphs()
    _print(
        args, tabulation.dumps(table, job) if args.json else tabulation.describe(table, job, args.output, said), said
    )
    if failure:
        raise failure
    if table.count(ERROR):
        return Exit.BAD_INPUT
    return Exit.UNDECIDED if table.interrupted or table.count(Verdict.UNDECIDED) else Exit.DECIDED


def _print(args: Namespace, text: str, remarks: list[str]) -> None:
    """A report holds the remarks. Beside JSON they go to standard error, where a person will see them."""
    print(text)
    for remark in remarks if args.json else ():
        print(f"\n{plain(remark)}", file=sys.stderr)


def _alpha(args: Namespace) -> alpha.AlphaRule | None:
    if args.method != "hu":
        refuse(args, ["alpha", *ALPHA_PARAMETERS], "needs --method hu")
        return None
    if args.alpha in (None, "constant"):
        refuse(args, ALPHA_PARAMETERS, "needs a rule that has it, such as --alpha eigenvalue")
        return None
    parameters = {name: getattr(args, name) for name in ALPHA_PARAMETERS if getattr(args, name) is not None}
    return getattr(alpha, args.alpha)(**parameters)
