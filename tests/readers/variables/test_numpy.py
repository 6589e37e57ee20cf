import numpy as np
import pytest
import scipy.io
import scipy.sparse

from semiinf.readers import ReadError, read_matrix

M = np.array([[-1.5, 0.25, 3], [2, -0.125, 0], [0, 7, -2.5]])


def test_numpy_and_matlab_files(tmp_path):
    np.save(tmp_path / "m.npy", np.asfortranarray(M))
    np.savez_compressed(tmp_path / "m.npz", A=M, x=np.ones(3), step=0.1)
    scipy.sparse.save_npz(tmp_path / "sparse.npz", scipy.sparse.csc_array(M))
    scipy.io.savemat(tmp_path / "m.mat", {"A": M, "x": np.ones(3), "step": 0.1, "name": "pond"})
    scipy.io.savemat(tmp_path / "sparse.mat", {"A": scipy.sparse.csc_array(M)}, do_compression=True)
    for path in tmp_path.iterdir():
        values = read_matrix(path.rename(path.with_suffix(".dat"))).values
        assert (values.toarray() if "sparse" in path.name else values).tolist() == M.tolist()
        path.with_suffix(".dat").unlink()
    np.savez(tmp_path / "two.npz", A=M, B=2 * M)
    with pytest.raises(ReadError, match=r"--variable: A \(3 x 3\), B"):
        read_matrix(tmp_path / "two.npz")
    assert read_matrix(tmp_path / "two.npz", variable="B").values[0, 0] == -3


def test_nothing_is_unpickled(tmp_path):
    np.save(tmp_path / "m.npy", M.astype(object))
    np.savez(tmp_path / "m.npz", A=M.astype(object))
    for path in tmp_path.iterdir():
        with pytest.raises(ReadError, match="pickled"):
            read_matrix(path)
