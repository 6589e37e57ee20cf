"""The JSON form of a result, as ``--json`` prints it and ``--output`` saves it. See docs/results.md."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from semiinf.diagstab.cli import meaning, reading
from semiinf.diagstab.cli.answer import Answer
from semiinf.diagstab.cli.question import Question
from semiinf.diagstab.methods.spectrum import Case, Stability
from semiinf.diagstab.result import Blocks, Coexistence, Equilibrium, Margin, Repair, Rescaling, Wide, Witness
from semiinf.diagstab.vocabulary import Verdict
from semiinf.engine import Array

_FORMAT = "semiinf.diagstab"
_VERSION = 1


def dumps(answer: Answer, question: Question) -> str:
    result, margin, repair, bracket = answer.result, answer.margin, answer.repair, answer.result.bracket
    found = answer.equilibrium
    plain = ("verdict", "reason", "n", "labels", "form", "method", "iterations", "borderline", "minimal")
    document = {
        "format": _FORMAT,
        "version": _VERSION,
        **{name: getattr(result, name) for name in plain},
        "reading": answer.reading,
        "doubts": answer.doubts,
        "stability": answer.stability and stability_fields(answer.stability, question),
        **_evidence_fields(result, result.labels),
        "bracket": bracket and {**_ends(bracket.lower, bracket.upper), "rows": bracket.rows},
        "margin": margin
        and {
            **_ends(margin.lower, margin.upper),
            "radius": margin.radius,
            "coefficient_radius": margin.coefficient_radius,
            "d": margin.d,
            "dual": _witness_fields(margin.dual, result.labels),
        },
        "repair": repair and {**_ends(repair.lower, repair.upper), **_evidence_fields(repair, result.labels)},
        "growth": found and found.growth,
        "equilibrium": found and _equilibrium_fields(found),
        "coexistence": found and found.coexistence and _coexistence_fields(found.coexistence),
    }
    return json.dumps(document, default=np.ndarray.tolist, allow_nan=False)


def stability_fields(found: Stability, question: Question) -> dict[str, Any]:
    value = found.eigenvalue
    return {
        "case": found.case,
        "proved": False,
        "leading_eigenvalue": _complex_fields(value),
        "spectral_radius": None if value is None else meaning.spectral_radius(question, value),
        "matrix": found.matrix if question.several and value is not None else None,
    }


def load(path: Path) -> tuple[Answer, dict[str, Any]]:
    """The claims of a saved result, and the object as it was saved."""
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise OSError(f"{path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not a saved result: it is not valid JSON ({error})") from None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise ValueError(f"{path} is not a result saved by --output")
    if document.get("version") != _VERSION:
        raise ValueError(
            f"{path} has format version {document.get('version')}, and this release reads {_VERSION}; upgrade semiinf"
        )
    try:
        return _answer(document), document
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise ValueError(f"{path} is damaged: {type(error).__name__} {error}") from None


def witnesses(document: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each part of a loaded object that is laid out as a witness, with its name."""
    for part, key in (("", "witness"), ("margin", "dual"), ("repair", "witness")):
        if fields := ((document.get(part) or {}) if part else document).get(key):
            yield f"{part}.{key}".lstrip("."), fields


def _answer(document: dict[str, Any]) -> Answer:
    form, labels = document["form"], document.get("labels")
    result = Rescaling(
        Verdict(document["verdict"]),
        str(document.get("reason")),
        **_evidence(document),
        n=document["n"],
        labels=None if labels is None else tuple(labels),
        form=form,
    )
    margin = repair = stability = None
    if fields := document.get("margin"):
        radius, coefficient_radius = _number(fields["radius"]), _number(fields.get("coefficient_radius"))
        dual = _witness(fields["dual"])
        margin = Margin(*_bounds(fields), _floats(fields["d"]), radius, dual, form, coefficient_radius)
    if fields := document.get("repair"):
        evidence: dict[str, Any] = {**_evidence(fields), "witness": _witness(fields["witness"])}
        repair = Repair(*_bounds(fields), **evidence, form=form)
    if fields := document.get("stability"):
        stability = Stability(Case(fields["case"]), _complex(fields["leading_eigenvalue"]))
        fields["spectral_radius"] = _number(fields["spectral_radius"])
    choices = reading.restored(document.get("reading", {}))
    return Answer(result, choices, margin, repair, stability, _equilibrium(document, result))


def _equilibrium_fields(found: Equilibrium) -> dict[str, Any] | None:
    if found.abundances is None:
        return None
    plain = ("abundances", "invasion_rates", "survivors", "borderline", "proved")
    return {
        **{name: getattr(found, name) for name in plain},
        **{name: _error_fields(getattr(found, name)) for name in ("abundance_errors", "invasion_errors")},
    }


def _coexistence_fields(found: Coexistence) -> dict[str, Any]:
    return {
        "feasible": found.feasible,
        "solution": found.solution,
        "errors": _error_fields(found.errors),
        "stability": found.stability,
        "leading_eigenvalue": _complex_fields(found.eigenvalue),
    }


def _equilibrium(document: dict[str, Any], result: Rescaling) -> Equilibrium | None:
    if not any(document.get(key) for key in ("growth", "equilibrium", "coexistence")):
        return None
    claims: dict[str, Any] = {}
    if fields := document.get("equilibrium"):
        claims |= {name: _floats(fields[name]) for name in ("abundances", "invasion_rates")}
        claims |= {name: _integers(fields[name] or np.zeros(0, int)) for name in ("survivors", "borderline")}
        claims |= {name: _errors(fields[name]) for name in ("abundance_errors", "invasion_errors")}
    if fields := document.get("coexistence"):
        x, errors, value = _optional(fields["solution"]), _errors(fields["errors"]), fields["leading_eigenvalue"]
        claims["coexistence"] = Coexistence(fields["feasible"], x, errors, fields["stability"], _complex(value))
    return Equilibrium(result, _floats(document["growth"]), **claims)


def _error_fields(errors: Array | None) -> list[float | None] | None:
    return None if errors is None else [error if math.isfinite(error) else None for error in errors.tolist()]


def _errors(values: Any) -> Array | None:
    return None if values is None else _floats([math.inf if value is None else value for value in values])


def _complex_fields(value: complex | None) -> dict[str, float] | None:
    return None if value is None else {"real": value.real, "imag": value.imag}


def _complex(fields: dict[str, Any] | None) -> complex | None:
    return complex(fields["real"], fields["imag"]) if fields else None


def _evidence_fields(claim: Rescaling | Repair, labels: tuple[str, ...] | None) -> dict[str, Any]:
    return {
        "d": claim.d,
        "witness": claim.witness and _witness_fields(claim.witness, labels),
        "blocks": claim.blocks and vars(claim.blocks),
        "wide": claim.wide and vars(claim.wide),
        "dominance": claim.dominance,
    }


def _evidence(fields: dict[str, Any]) -> dict[str, Any]:
    blocks, wide = fields.get("blocks"), fields.get("wide")
    return {
        "d": _optional(fields.get("d")),
        "witness": _witness(fields["witness"]) if fields.get("witness") else None,
        "blocks": Blocks(_integers(blocks["index"]), _floats(blocks["d"])) if blocks else None,
        "wide": Wide(_integers(wide["index"]), _floats(wide["d"]), _integers(wide["powers"])) if wide else None,
        "dominance": _optional(fields.get("dominance")),
    }


def _witness_fields(witness: Witness, labels: tuple[str, ...] | None) -> dict[str, Any]:
    names = None if labels is None else [labels[i] for i in witness.rows]
    return {**vars(witness), "labels": names}


def _witness(fields: dict[str, Any]) -> Witness:
    matrices = None if fields.get("matrices") is None else _integers(fields["matrices"])
    if (rows := _integers(fields["rows"])).ndim != 1:
        raise ValueError("rows must be a list of numbers")
    return Witness(rows, _floats(fields["vectors"]), _floats(fields["weights"]), matrices)


def _bounds(fields: dict[str, Any]) -> tuple[float, float]:
    lower, upper = _number(fields["lower"]), _number(fields["upper"])
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def _number(value: Any) -> float | None:
    return None if value is None else float(value)


def _ends(lower: float, upper: float) -> dict[str, float | None]:
    return {"lower": lower if math.isfinite(lower) else None, "upper": upper if math.isfinite(upper) else None}


def _floats(values: Any) -> Array:
    return np.array(values, dtype=float)


def _optional(values: Any) -> Array | None:
    return None if values is None else _floats(values)


def _integers(values: Any) -> Array:
    return np.array(values).astype(np.int64, casting="safe")
