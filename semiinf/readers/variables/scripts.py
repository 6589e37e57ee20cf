"""Pasted literals, and the MATLAB, Python and R scripts that hold them. Nothing is evaluated.

A variable is read if one statement gives it as a literal, and no other assigns to it or to a part of it.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from semiinf.readers import numerals
from semiinf.readers.options import ReadError, ReadOptions
from semiinf.readers.variables import brackets, json_files, r_literals, r_values
from semiinf.readers.variables.r_values import Value
from semiinf.readers.variables.variable import Unreadable, Variable, Variables

_SIGNATURE = re.compile(
    r"^[ \t]*[\w.]+[ \t]*=[^\n\[,;]*\["  # an assignment
    rf"|^[ \t]*+(?:{brackets.CALL}|[-+0-9.* ]*)[\[{{]\s*(?:[\[{{]|[-+−.\d]|np\.|NaN|$)"  # a bracket, then numbers
    r'|\A\s*{\s*"',  # a JSON object
    re.MULTILINE,
)
_R_SIGNATURE = re.compile(
    rf"^[ \t>]*[\w.]+[ \t]*(?:<-|=\s*{r_literals.CALL})|^[ \t>]*{r_literals.CALL}(?:[\w.]+\s*[(=]|-?\d+:)", re.MULTILINE
)
#: R's printed matrices, and tables whose row labels are in brackets.
_BRACKETED_LABEL = re.compile(r"^[ \t]*\[\d+,?\][,;\t ]+[^\s\[\],;]", re.MULTILINE)

#: After a value, a quote transposes it and opens no string.
_STRING = r"""(?:"(?:[^"\\\n]|\\.)*"|(?<![\w\])}.'])'[^'\n]*')"""
_COMMENT = r"^[ \t]*%\{[ \t]*\n(?s:.*?)^[ \t]*%\}|(?:%|#|//).*|^[ \t]*(?:import|from)\b.*"
_R_COMMENT = r"#.*|^[>+] "
_STRUCTURE = re.compile(rf"{_STRING}|(?:(?<=\))|(?<=else))\s*\{{|[\[\](){{}};\n]|<<?-|->>?|(?<![=<>~!])=(?!=)")
_NAME = re.compile(r"[A-Za-z_.][\w.]*")
_R_LABELLING = re.compile(r"(rownames|colnames|dimnames)\(([\w.]+)\)")
#: A statement that assigns nothing may still show a matrix, or bring one in.
_MAY_GIVE_MATRIX = re.compile(
    rf"(?<![\w)])[\[{{]\s*(?:[-+−.\d\[{{]|np\.|NaN)|\b{r_literals.CALL}|^[-+−.\d]|^(?:load|source|run|eval|exec)\b"
)
_IN_PLACE = re.compile(r"^(?:np|numpy)\.(?!save|linalg)[\w.]+\(\s*([\w.]+)|^(\w+)\.\w+\(|\bout\s*=\s*([\w.]+)")
_COMPUTED = "is not a plain literal, and nothing is evaluated"


def looks_like_script(text: str) -> bool:
    if "(" in text and _R_SIGNATURE.search(text):
        return True
    return ("[" in text or "{" in text) and bool(_SIGNATURE.search(text)) and not _BRACKETED_LABEL.search(text)


def read(text: str, options: ReadOptions) -> Variables:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        if re.match(r'\s*{\s*"', text):
            raise ReadError(f"it is not valid JSON ({error})") from None
    else:
        return json_files.read(document)
    values = _Script(text).values
    if list(values) == ["1"] and options.variable is None:
        values = {"": values["1"]}
    variables: dict[str, Variable | Unreadable] = {}
    for name, value in values.items():
        variables |= {name: value} if isinstance(value, Variable) else r_values.flatten(name, value)
    return variables


class _Script:
    def __init__(self, text: str) -> None:
        self.values: dict[str, Any] = {}
        self._is_r = bool(_R_SIGNATURE.search(text))
        for targets, expression in _statements(_without_comments(text, self._is_r)):
            if targets:
                self._assign(targets, expression)
            elif _MAY_GIVE_MATRIX.search(re.sub(_STRING, "", expression)):
                self.values[str(len(self.values) + 1)] = self._literal(expression)
            if in_place := _IN_PLACE.search(expression if not targets or "out" in expression else ""):
                self._invalidate("".join(filter(None, in_place.groups())), "is changed in place")

    def _assign(self, targets: list[str], expression: str) -> None:
        value = self._literal(expression)
        for target in targets:
            if (labelling := _R_LABELLING.fullmatch(target)) and self._is_r:
                self._label(labelling[2], labelling[1], value)
            elif _NAME.fullmatch(target):
                self._invalidate(f"{target}.", "is assigned twice")
                self.values[target] = Unreadable("is assigned twice (keep one)") if target in self.values else value
            else:
                names = _NAME.findall(target)
                for name in names:
                    self._invalidate(name, f"is changed by {target[:30]!r}")
                if not self.values.keys() & set(names) and names[:1] not in (["for"], ["def"], ["function"]):
                    self.values[target[:30]] = Unreadable(_COMPUTED)

    def _invalidate(self, name: str, how: str) -> None:
        for known in self.values:
            if known == name or known.startswith(name.removesuffix(".") + "."):
                self.values[known] = Unreadable(f"{how}, and nothing is evaluated")

    def _label(self, name: str, function: str, labels: Any) -> None:
        """Apply rownames, colnames or dimnames. Labels can reorder columns, so unknown ones invalidate the matrix."""
        matrix = self.values.get(name)
        if not (isinstance(matrix, Value) and isinstance(labels, Value) and matrix.attribute("dim")):
            self._invalidate(name, f"gets its {function} from an expression")
            return
        sides = matrix.attribute("dimnames") or [None, None]
        sides = {"rownames": [labels, sides[1]], "colnames": [sides[0], labels]}.get(function, labels.items)
        self.values[name] = Value(matrix.items, matrix.attributes | {"dimnames": Value(sides)})

    def _literal(self, expression: str) -> Variable | Value | Unreadable | None:
        if self._is_r:
            known = {name: value for name, value in self.values.items() if isinstance(value, Value)}
            return r_literals.parse(expression, known.get) or Unreadable(_COMPUTED)
        if re.fullmatch(rf"{_STRING}|[\[{{](?:[\s,;]*{_STRING})*\s*[\]}}]", expression):
            return None
        if "," not in expression and (number := numerals.parse(expression, ".")) is not None:
            return Variable.of(np.array([[number]]))
        try:
            values = brackets.parse(expression)
        except ReadError as error:
            return Unreadable(f"cannot be read: {error}")
        return Unreadable(_COMPUTED) if values is None else Variable.of(values)


def _without_comments(text: str, is_r: bool) -> str:
    text = re.sub(rf"(?m)({_STRING})|{_R_COMMENT if is_r else _COMMENT}", r"\1", text)
    if is_r:
        return text
    if re.search(r"[\[,\s]\.\.\.[ \t]*[^\s\w]|\d[ ,]+\.\.\.[ \t]*\S", text):
        raise ReadError("the literal is abridged with '...'; save the matrix whole, for instance with numpy.save")
    return re.sub(r"(\.\.\..*|\\)\n", " ", text)


def _statements(text: str) -> Iterator[tuple[list[str], str]]:
    """What each statement assigns to, and its expression."""
    opened: list[str] = []
    targets: list[str] = []
    start = 0
    for token in _STRUCTURE.finditer(text + "\n"):
        mark, before = token[0], text[start : token.start()] if not opened or token[0].endswith("-") else ""
        if mark in ("[", "(") or (mark == "{" and text[token.start() - 1 : token.start()] != ")"):
            opened.append(mark)
        elif opened and opened[-1] + mark in ("[]", "()", "{}"):
            opened.pop()
        elif mark in ("]", ")"):
            raise ReadError(f"the {mark} in {text[start : token.end()][-30:].strip()!r} closes nothing")
        elif opened:
            if mark.endswith("<-"):  # inside a call, as in sapply
                yield [f"{before.strip()} {mark}"], ""
        elif mark.startswith("->"):
            targets.append(f"{mark} {text[token.end() :].partition(chr(10))[0].strip()}")
        elif mark == "=" or mark.endswith("<-"):
            targets.append(before.strip())
            start = token.end()
        elif mark[-1] in ";\n{}" and (before.strip() or mark != "\n" or not targets):
            if before.strip():
                yield targets, before.strip().removesuffix(",")
            targets, start = [], token.end()
    if opened:
        raise ReadError("the literal's brackets do not close, or are nested too deeply")
