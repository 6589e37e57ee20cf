"""The three commands: decide one question, decide many, and recheck a saved result."""

from __future__ import annotations

import json
import sys
import time
from argparse import Namespace
from dataclasses import asdict
from typing import Any

from semiinf.diagstab import alpha
from semiinf.diagstab.cli import outputs, reading, report, storage
from semiinf.diagstab.cli.arguments import ALPHA_PARAMETERS, refuse
from semiinf.diagstab.cli.storage import Answer
from semiinf.diagstab.inputs import Common
from semiinf.diagstab.methods.limits import INTERRUPTED
from semiinf.diagstab.rescaling import blame, rescale
from semiinf.diagstab.robustness import margin
from semiinf.diagstab.verification import verify
from semiinf.diagstab.vocabulary import Exit, Verdict
from semiinf.progress import Progress
from semiinf.readers import LabelledMatrix


def run(args: Namespace) -> Exit:
    outputs.check(args)
    if args.verify:
        return _recheck(args)
    args.form = args.form or "matrix"
    if len(args.files) > 1 and not args.common:
        return _decide_many(args, args.files)
    found = reading.read_files(args)
    if found[0].values.ndim == 3 and not args.common:
        return _decide_many(args, {args.files[0]: found[0]})
    return _decide_one(args, found)


def _decide_one(args: Namespace, found: list[LabelledMatrix]) -> Exit:
    refuse(args, ["scheduler"], "applies only to a verdict on each of many matrices")
    M, began = _together(found), time.perf_counter()
    with Progress() as meter:

        def show(record: Any) -> None:
            inside = "" if record.objective is None else f"at least {record.objective:.3g} and "
            meter.show(f"round {record.number}, scaled margin {inside}bounded by {record.bound:.3g}")

        shared = {"form": args.form, "time_limit": args.time_limit, "callback": show}
        if args.blame:
            refuse(args, ["iteration_limit", "alpha", *ALPHA_PARAMETERS], "cannot be combined with --blame")
            if args.method != "auto":
                raise ValueError("--blame always uses --method auto")
            result = blame(M, **shared)
        else:
            result = rescale(M, args.method, alpha=_alpha(args), iteration_limit=args.iteration_limit, **shared)
        bounds = None
        if args.margin and result.reason != INTERRUPTED:
            if args.time_limit is not None:
                shared["time_limit"] = max(0.0, args.time_limit - (time.perf_counter() - began))
            try:
                bounds = margin(M, **shared)
            except (ValueError, KeyboardInterrupt) as error:  # the verdict is worth having without it
                print(f"no margin: {str(error) or INTERRUPTED}", file=sys.stderr)

    answer = Answer(result, bounds, reading.keywords(args))
    failures = outputs.save(args, answer, M)
    print(storage.dumps(answer) if args.json else report.describe(answer, args.files, found))
    for hint in report.hints(args.form, found):
        print(f"\n{hint}", file=sys.stderr if args.json else sys.stdout)
    if failures:
        raise OSError("; ".join(failures))
    return Exit.UNDECIDED if result.verdict is Verdict.UNDECIDED else Exit.DECIDED


def _decide_many(args: Namespace, matrices: Any) -> Exit:
    from semiinf.diagstab.batch.runner import rescale_many
    from semiinf.diagstab.batch.table import ERROR
    from semiinf.parallel import dask_executor

    single = ["margin", "blame", "plot", "save_d", "iteration_limit", "alpha", *ALPHA_PARAMETERS]
    refuse(args, single, "applies to one matrix, or to several with --common")
    with dask_executor(args.scheduler) as executor:
        settings = {name: getattr(args, name) for name in ("form", "time_limit", "jobs", "output")}
        table = rescale_many(matrices, args.method, executor=executor, reading=reading.keywords(args), **settings)
    if args.json:
        share = table.share if table.rows else None
        print(json.dumps({"form": args.form, "share": share, **asdict(table)}))
    else:
        print(report.tabulate(table, args.form, args.output))
    if table.count(ERROR):
        return Exit.BAD_INPUT
    return Exit.UNDECIDED if table.interrupted or table.count(Verdict.UNDECIDED) else Exit.DECIDED


def _recheck(args: Namespace) -> Exit:
    refuse(args, ["margin", "blame", "output", "plot", "save_d"], "cannot be combined with --verify")
    answer = storage.load(args.verify)
    result = answer.result
    if args.form not in (None, result.form):
        raise ValueError(f"{args.verify} is a result for --form {result.form}, not {args.form}")
    found = reading.read_files(args, answer.reading)
    M, labels = _together(found), found[0].labels
    undecided = result.verdict is Verdict.UNDECIDED
    holds = (
        verify(M, result)
        and result.n == found[0].values.shape[-1]
        and (labels is None or result.labels in (None, labels))
        and (answer.margin is None or verify(M, answer.margin))
    )
    if args.json:
        print(json.dumps({"verified": holds, "verdict": result.verdict, "form": result.form}))
    elif undecided:
        print(f"Nothing to verify: {args.verify} records no verdict.")
    else:
        outcome = "Verified: {} proves" if holds else "NOT verified: {} does not prove"
        claim = f"{', '.join(args.files)} {result.verdict.replace('_', ' ')} under --form {result.form}"
        print(f"{outcome.format(args.verify)} {claim}{', with its margin' * bool(answer.margin)}.")
    return Exit.UNDECIDED if undecided else Exit.DECIDED if holds else Exit.NOT_VERIFIED


def _together(found: list[LabelledMatrix]) -> Any:
    members = [M for each in found for M in (each.values if each.values.ndim == 3 else [each])]
    return members[0] if len(members) == 1 else Common(members)


def _alpha(args: Namespace) -> alpha.AlphaRule | None:
    if args.method != "hu":
        refuse(args, ["alpha", *ALPHA_PARAMETERS], "needs --method hu")
        return None
    if args.alpha in (None, "constant"):
        refuse(args, ALPHA_PARAMETERS, "needs a rule that has it, such as --alpha eigenvalue")
        return None
    parameters = {name: getattr(args, name) for name in ALPHA_PARAMETERS if getattr(args, name) is not None}
    return getattr(alpha, args.alpha)(**parameters)
