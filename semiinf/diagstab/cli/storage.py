"""The JSON form of a result, as ``--json`` prints it and ``--output`` saves it. See docs/results.md."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from semiinf.diagstab.cli import reading
from semiinf.diagstab.result import Blocks, Margin, Rescaling, Witness
from semiinf.diagstab.vocabulary import Verdict
from semiinf.engine import Array

_FORMAT = "semiinf.diagstab"
_VERSION = 1


@dataclass(frozen=True)
class Answer:
    result: Rescaling
    margin: Margin | None
    #: The flags with which the matrix was read.
    reading: dict[str, Any]


def dumps(answer: Answer) -> str:
    result, margin = answer.result, answer.margin
    blocks, bracket = result.blocks, result.bracket
    plain = ("verdict", "reason", "n", "labels", "form", "method", "iterations", "borderline", "minimal")
    document = {
        "format": _FORMAT,
        "version": _VERSION,
        **{name: getattr(result, name) for name in plain},
        "reading": answer.reading,
        "d": result.d,
        "witness": result.witness and _witness_fields(result.witness, result.labels),
        "blocks": blocks and {"index": blocks.index, "d": blocks.d},
        "dominance": result.dominance,
        "bracket": bracket and {**_ends(bracket.lower, bracket.upper), "rows": bracket.rows},
        "margin": margin
        and {
            **_ends(margin.lower, margin.upper),
            "radius": margin.radius,
            "d": margin.d,
            "dual": _witness_fields(margin.dual, result.labels),
        },
    }
    return json.dumps(document, default=np.ndarray.tolist, allow_nan=False)


def load(path: Path) -> Answer:
    """What a check needs of a saved result."""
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
        return _answer(document)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise ValueError(f"{path} is damaged: {type(error).__name__} {error}") from None


def _answer(document: dict[str, Any]) -> Answer:
    blocks, margin, labels = (document.get(key) for key in ("blocks", "margin", "labels"))
    result = Rescaling(
        Verdict(document["verdict"]),
        str(document.get("reason")),
        d=_optional(document.get("d")),
        witness=_witness(document["witness"]) if document.get("witness") else None,
        blocks=Blocks(_integers(blocks["index"]), _floats(blocks["d"])) if blocks else None,
        dominance=_optional(document.get("dominance")),
        n=document["n"],
        labels=None if labels is None else tuple(labels),
        form=document["form"],
    )
    if margin:
        lower = -math.inf if margin["lower"] is None else float(margin["lower"])
        upper = math.inf if margin["upper"] is None else float(margin["upper"])
        radius = None if margin["radius"] is None else float(margin["radius"])
        margin = Margin(lower, upper, _floats(margin["d"]), radius, _witness(margin["dual"]), result.form)
    return Answer(result, margin or None, reading.restored(document.get("reading", {})))


def _witness_fields(witness: Witness, labels: tuple[str, ...] | None) -> dict[str, Any]:
    names = None if labels is None else [labels[i] for i in witness.rows]
    return {**vars(witness), "labels": names}


def _witness(fields: dict[str, Any]) -> Witness:
    matrices = None if fields.get("matrices") is None else _integers(fields["matrices"])
    return Witness(_integers(fields["rows"]), _floats(fields["vectors"]), _floats(fields["weights"]), matrices)


def _ends(lower: float, upper: float) -> dict[str, float | None]:
    return {"lower": lower if math.isfinite(lower) else None, "upper": upper if math.isfinite(upper) else None}


def _floats(values: Any) -> Array:
    return np.array(values, dtype=float)


def _optional(values: Any) -> Array | None:
    return None if values is None else _floats(values)


def _integers(values: Any) -> Array:
    return np.array(values).astype(np.int64, casting="safe")
