"""The commands that solve: one question, or a verdict on each of many matrices."""

from __future__ import annotations

import json
import sys
import time
from argparse import Namespace
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from semiinf.diagstab import alpha
from semiinf.diagstab.batch.plain_text import plain
from semiinf.diagstab.cli import hints, outputs, reading, report, storage
from semiinf.diagstab.cli.answer import Answer
from semiinf.diagstab.cli.arguments import ALPHA_PARAMETERS, refuse
from semiinf.diagstab.cli.question import Question
from semiinf.diagstab.cli.recheck import recheck
from semiinf.diagstab.methods import spectrum
from semiinf.diagstab.methods.culprits import fewest_matrices
from semiinf.diagstab.methods.limits import INTERRUPTED, Effort
from semiinf.diagstab.repairing import repair
from semiinf.diagstab.rescaling import blame, rescale
from semiinf.diagstab.result import Rescaling
from semiinf.diagstab.robustness import margin
from semiinf.diagstab.vocabulary import Exit, Verdict
from semiinf.engine import Iteration
from semiinf.progress import Progress


def run(args: Namespace) -> Exit:
    outputs.check(args)
    if args.verify:
        return recheck(args)
    args.form = args.form or "matrix"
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
    failures = outputs.save(args, answer, question)
    print(storage.dumps(answer, question) if args.json else report.describe(answer, question))
    _remark(args, hints.for_one(question, answer.result.verdict))
    if failures:
        raise OSError("; ".join(failures))
    return Exit.UNDECIDED if answer.result.verdict is Verdict.UNDECIDED else Exit.DECIDED


def _answer(args: Namespace, question: Question, meter: Progress) -> Answer:
    """The verdict, and then whatever else is asked, all within one time limit."""
    began = time.perf_counter()

    def left() -> float | None:
        return None if args.time_limit is None else max(0.0, args.time_limit - (time.perf_counter() - began))

    def show(record: Iteration) -> None:
        inside = "" if record.objective is None else f"at least {record.objective:.3g} and "
        meter.show(f"round {record.number}, scaled margin {inside}bounded by {record.bound:.3g}")

    def further(asked: Callable[..., Any], name: str) -> Any:
        def count(record: Iteration) -> None:
            meter.show(f"{name}, round {record.number}")

        try:
            return asked(question.M, form=args.form, time_limit=left(), callback=count)
        except (ValueError, MemoryError, KeyboardInterrupt) as error:  # the verdict is worth having without it
            print(f"no {name}: {str(error) or type(error).__name__}", file=sys.stderr)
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
                result = fewest_matrices(question.system, result, Effort(left(), callback=show))
    if result.reason == INTERRUPTED:
        return Answer(result, reading.keywords(args))
    found = _stability(question, result, args.time_limit is not None) if result.witness else None
    bounds = further(margin, "margin") if args.margin else None
    if bounds and bounds.radius is not None and result.verdict is Verdict.RESCALABLE:
        # One d serves for the verdict and the radius, so that nobody takes the wrong one.
        result = replace(result, d=bounds.d, blocks=None, wide=None, dominance=None)
    return Answer(result, reading.keywords(args), bounds, further(repair, "repair") if args.repair else None, found)


def _stability(question: Question, result: Rescaling, hurried: bool) -> spectrum.Stability:
    """The work allowed is counted and not timed, so that the report is the same on every run."""
    spent = 0.0 if hurried else sum(len(record.x) ** 3 for record in result.history if record.x is not None)
    try:
        with np.errstate(all="ignore"):
            return spectrum.stability(question.system, spectrum.CHEAP + spent * len(question.members))
    except (np.linalg.LinAlgError, MemoryError, KeyboardInterrupt):
        return spectrum.Stability(spectrum.Case.SKIPPED)


def _decide_many(args: Namespace, matrices: Any) -> Exit:
    from semiinf.diagstab.batch.runner import Batch
    from semiinf.diagstab.batch.table import ERROR
    from semiinf.parallel import dask_executor

    single = ["margin", "repair", "blame", "plot", "save_d", "iteration_limit", "alpha", *ALPHA_PARAMETERS]
    refuse(args, single, "applies to one matrix, or to several with --common")
    remarks = hints.ForMany(args.form)
    with dask_executor(args.scheduler) as executor:
        batch = Batch(args.method, args.form, args.time_limit, args.output, remarks.observe)
        table, failure = batch.run(matrices, reading.keywords(args), executor, args.jobs)
    if args.json:
        share = table.share if table.rows else None
        print(json.dumps({"form": args.form, "share": share, **asdict(table)}))
    else:
        print(report.tabulate(table, args.form, args.output))
    _remark(args, remarks.paragraphs())
    if failure:
        raise failure
    if table.count(ERROR):
        return Exit.BAD_INPUT
    return Exit.UNDECIDED if table.interrupted or table.count(Verdict.UNDECIDED) else Exit.DECIDED


def _remark(args: Namespace, paragraphs: list[str]) -> None:
    for text in paragraphs:
        print(f"\n{plain(text)}", file=sys.stderr if args.json else sys.stdout)


def _alpha(args: Namespace) -> alpha.AlphaRule | None:
    if args.method != "hu":
        refuse(args, ["alpha", *ALPHA_PARAMETERS], "needs --method hu")
        return None
    if args.alpha in (None, "constant"):
        refuse(args, ALPHA_PARAMETERS, "needs a rule that has it, such as --alpha eigenvalue")
        return None
    parameters = {name: getattr(args, name) for name in ALPHA_PARAMETERS if getattr(args, name) is not None}
    return getattr(alpha, args.alpha)(**parameters)
