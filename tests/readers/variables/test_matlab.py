"""mat files and Octave's text files."""

import io
import struct
import sys

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from semiinf.readers import ReadError

A = np.array([[-1, -0.2, 0.1], [0.3, -0.9, -0.4], [-0.1, 0.5, -0.7]])
B, E = np.ones((3, 1)), np.diag([1.0, 2, 4])


def mat(**variables):
    scipy.io.savemat(buffer := io.BytesIO(), variables, do_compression=True)
    return buffer.getvalue()


@pytest.fixture(params=["v7", "v7.3"])
def saved(request, tmp_path):
    matio = pytest.importorskip("matio")

    def save(**variables):
        matio.save_to_mat(str(tmp_path / "saved.mat"), variables, version=request.param)
        return (tmp_path / "saved.mat").read_bytes()

    return save


def instance(classname, **properties):
    from matio.utils.matclass import MatlabOpaque

    return MatlabOpaque(properties, classname)


def model(**changes):
    parts = {
        "a": A,
        "b": np.eye(3),
        "c": np.eye(3),
        "d": np.zeros((3, 3)),
        "e": np.zeros((0, 0)),
        "Ts": np.zeros((1, 1)),
    }
    return instance("ss", Data_=instance("ltipack.ssdata", **parts | changes))


def test_a_model_gives_its_state_matrix_and_sample_time(read, saved):
    content = saved(A=A, plant=model(Ts=np.array([[0.1]])))
    for choices in ({}, {"variable": "plant"}, {"variable": "plant.A"}, {"variable": "plant.a"}):
        found = read(content, **choices)
        assert (found.values.tolist(), found.sample_time) == (A.tolist(), 0.1)
    assert read(content, variable="plant.B").values.tolist() == np.eye(3).tolist()


def test_a_descriptor_model_is_not_its_a(read, advice, saved):
    for content in (saved(plant=model(e=E)), mat(plant={"A": A, "B": B, "E": E})):
        (offer,) = advice(content, "descriptor")
        assert read(content, **offer).values.tolist() == (A / [[1], [2], [4]]).tolist()
        assert "A alone" in read(content, variable="plant.A").notes[1]
    with pytest.raises(ReadError, match="singular"):
        read(mat(A=A, E=np.diag([1, 1, 0])), variable="E\\A")
    assert read(mat(A=A, B=B, E=np.eye(3))).values.tolist() == A.tolist()


def test_an_object_that_is_not_read_is_not_passed_over(read, advice, saved):
    content = saved(Q=np.eye(3), G=instance("tf", num=B))
    assert advice(content, "G is a MATLAB object of class tf") == [{"variable": "Q"}]
    assert read(content, variable="Q").values.tolist() == np.eye(3).tolist()


def test_every_storage_type_gives_doubles(read, saved):
    whole = np.array([[100, 2], [3, 120]])
    for stored in (whole.astype(np.uint8), whole.astype(np.float32), whole > 2, scipy.sparse.csc_array(whole * 1.0)):
        values = read(saved(A=stored)).values
        assert (values.dtype, abs(values - stored).max()) == (float, 0)


def test_names_reach_into_structs_and_cells(read):
    runs = np.array([[{"A": A}, 2 * A]], dtype=object)
    content = mat(study={"runs": runs, "Ts": 0.5}, gain=3.0)
    with pytest.raises(ReadError, match=r"'study.runs\{1\}.A' \(3 x 3\), 'study.runs\{2\}' \(3 x 3\)$"):
        read(content)
    assert read(content, variable="study.runs{2}").values.tolist() == (2 * A).tolist()
    assert read(content, variable="study.runs(1)").values.tolist() == A.tolist()


def test_a_number_is_no_matrix_beside_other_things(read):
    with pytest.raises(ReadError, match="no square matrix"):
        read(mat(B=B, Ts=0.1))
    assert read(mat(A=-2.0, B=B, Ts=0.1)).values.tolist() == [[-2]]


def test_flows_and_outputs_in_two_variables(read, advice):
    content = mat(Z=[[10, 40], [20, 30]], x=[100, 200])
    assert read(content, flows=True, **advice(content, flows=True)[0]).values.tolist() == [[0.1, 0.2], [0.2, 0.15]]


def test_without_the_extra_structs_are_read_and_objects_name_it(read, saved, monkeypatch):
    content = saved(plant=model())
    monkeypatch.setitem(sys.modules, "matio", None)
    assert read(mat(plant={"A": A})).values.tolist() == A.tolist()
    with pytest.raises(ReadError, match=r"semiinf\[files\]"):
        read(content)


def test_sizes_are_checked_inside_containers(read, tmp_path):
    scipy.io.savemat(buffer := io.BytesIO(), {"s": {"c": np.array([[A] * 7, ["x"] * 7], dtype=object)}})
    with pytest.raises(ReadError, match="too short"):
        read(buffer.getvalue().replace(struct.pack("<ii", 2, 7), struct.pack("<ii", 9000, 9000)))
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "big.mat", "w", userblock_size=512) as file:
        file.create_group("s").attrs["MATLAB_class"] = np.bytes_("struct")
        file["s"].create_dataset("A", (9000, 9000), "f8", chunks=True).attrs["MATLAB_class"] = np.bytes_("double")
    with pytest.raises(ReadError, match="unpacks to more"):
        read(b"MATLAB 7.3".ljust(124) + b"\x00\x02IM" + (tmp_path / "big.mat").read_bytes()[128:])


@pytest.mark.parametrize(
    "text",
    [
        "# name: A\n# type: matrix\n# rows: 2\n# columns: 2\n 1 0\n 3 4\n\n\n# name: n\n# type: scalar\n2\n",
        "# name: A\n# type: int16 matrix\n# ndims: 2\n 2 2\n  1\n  3\n  0\n  4\n",
        "# name: A\n# type: sparse matrix\n# nnz: 3\n# rows: 2\n# columns: 2\n1 1 1\n2 1 3\n2 2 4\n",
        "# name: s\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 2\n# name: title\n# type: string\n"
        "# elements: 1\n# length: 3\n1 2\n\n# name: A\n# type: matrix\n# rows: 2\n# columns: 2\n 1 0\n 3 4\n",
    ],
)
def test_octave_text(read, text):
    assert abs(read("# Created by Octave 8.4.0\n" + text).values - np.array([[1, 0], [3, 4]])).max() == 0
