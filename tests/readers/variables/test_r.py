"""R's saved objects. The files in rdata's own package were written by R."""

import bz2
import gzip
import lzma
import struct
import sys

import numpy as np
import pytest

from semiinf.readers import ReadError, read_matrix

rdata = pytest.importorskip("rdata")
pandas = pytest.importorskip("pandas")
A = np.array([[-1, -0.2, 0.1], [0.3, -0.9, -0.4], [-0.1, 0.5, -0.7]])
NAMES = ["moss", "mite", "newt"]


@pytest.fixture
def saved(tmp_path):
    def save(value, writer=rdata.write_rds, **options):
        writer(tmp_path / "saved", value, compression=None, **options)
        return (tmp_path / "saved").read_bytes()

    return save


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("layout", ["xdr", "ascii"])
def test_a_matrix_however_it_is_packed(read, saved, pack, layout):
    assert read(pack(saved(A, file_format=layout))).values.tolist() == A.tolist()


def test_a_workspace_with_lists(read, saved):
    content = saved({"fit": {"alpha": A, "r": np.ones(3)}, "Sigma": np.eye(3)}, rdata.write_rda)
    with pytest.raises(ReadError, match=r"'fit\$alpha' \(3 x 3\), Sigma"):
        read(content)
    assert all(read(content, variable=name).values.tolist() == A.tolist() for name in ("fit$alpha", "fit.alpha", "fit"))


def test_data_frames_are_tables(read, advice, saved):
    wide = pandas.DataFrame({"species": NAMES, "r": [0.8, 0.5, 0.2]} | dict(zip(NAMES, A.T, strict=True)))
    long = wide.drop(columns="r").melt("species", var_name="source").astype({"source": "category"})
    for found in (read(saved(wide)), read(saved(long), **advice(saved(long))[0])):
        assert (found.values.tolist(), list(found.labels)) == (A.tolist(), NAMES)


def test_every_object_that_r_wrote_is_read_or_refused_with_a_cause():
    paths = sorted((rdata.TESTDATA_PATH / "generated").glob("*__xdr__version_3.rda"))
    assert len(paths) > 20
    for path in paths:
        try:
            assert read_matrix(path).values.ndim == 2
        except ReadError as error:
            assert "damaged" not in str(error)


def test_a_compact_sequence_is_not_expanded_beyond_the_limit(read):
    content = (rdata.TESTDATA_PATH / "generated/test_altrep_compact_intseq__xdr__version_3.rds").read_bytes()
    with pytest.raises(ReadError, match="limit"):
        read(content.replace(struct.pack(">d", 1000), struct.pack(">d", 2e9)))


def test_the_refusal_names_the_extra(read, saved, monkeypatch):
    content = saved(A)
    monkeypatch.setitem(sys.modules, "rdata.parser", None)
    with pytest.raises(ReadError, match=r"semiinf\[files\]"):
        read(content)
