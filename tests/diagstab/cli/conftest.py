import csv

import numpy as np
import pytest


@pytest.fixture
def save(tmp_path):
    def write(M, labels=None, name="m.csv"):
        with (tmp_path / name).open("w", newline="", encoding="utf-8") as stream:
            csv.writer(stream).writerows([*([labels] if labels else []), *np.asarray(M).tolist()])
        return tmp_path / name

    return write


@pytest.fixture
def report(cli):
    """The report on one line, so that a phrase is found wherever the lines break."""
    return lambda *words: " ".join(cli(*words)[1].split())
