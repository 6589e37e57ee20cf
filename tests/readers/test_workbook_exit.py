import sys
from types import SimpleNamespace

import pytest

from semiinf.readers.grids import workbook
from semiinf.readers.options import ReadOptions


def test_an_exit_is_not_taken_for_a_damaged_workbook(monkeypatch):
    monkeypatch.setattr(workbook, "CalamineWorkbook", SimpleNamespace(from_filelike=lambda _: sys.exit(3)))
    with pytest.raises(SystemExit):
        workbook.to_grids(b"", ReadOptions())
