"""Square tables that lie beside the matrix and may be taken for it: its uncertainty, and a table of imports."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

IMPORTS = re.compile(r"import|einfuhr|invoer|\bP\.?7\b|輸入|进口|импорт", re.IGNORECASE)
#: With such a word, a title that mentions imports only says how they are treated.
_NOT_ONLY_IMPORTS = re.compile(r"domestic|inl[aä]nd|total|[ie][nx][ck]l|with|\b(and|net|plus)\b|[+&]", re.IGNORECASE)
#: Names for the uncertainty of estimates. They are whole words, which an underscore or a digit also ends.
UNCERTAINTY = re.compile(
    r"(?<![^\W\d_])(v?cov(ar|mat)?|(co)?variances?|corr?(mat|elations?)?|s\.?[de]|std(ev|err)?|sigma"
    r"|standard[ _.](error|deviation)s?|p[ _.-]?val(ue)?s?)(?![^\W\d_])",
    re.IGNORECASE,
)
#: A printed covariance is rounded, so the eigenvalues of its correlations may fall below zero by this much.
_ROUNDING = 0.02
#: Only this many rows are tested, as the eigenvalues of more could take longer than the verdict.
_LARGEST_TESTED = 1000


def names_imports(title: str) -> bool:
    return bool(IMPORTS.search(title) and not _NOT_ONLY_IMPORTS.search(title))


def is_covariance(A: Any) -> bool:
    """Whether it is dense, symmetric and semidefinite, in any units. So is many a matrix M."""
    if not isinstance(A, np.ndarray) or A.ndim != 2 or A.dtype.kind not in "iuf" or len(A) != A.shape[1]:
        return False
    if len(A) < 2 or not A.diagonal().min() > 0:
        return False
    part = A[:_LARGEST_TESTED, :_LARGEST_TESTED].astype(float)
    deviations = np.sqrt(part.diagonal())
    with np.errstate(all="ignore"):
        correlation = part / deviations / deviations[:, None]
        if not abs(correlation - correlation.T).max() <= 1e-5:
            return False
    return bool(np.linalg.eigvalsh(correlation)[0] >= -_ROUNDING)
