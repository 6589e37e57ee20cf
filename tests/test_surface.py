"""The public names. Each is a promise, so one is added here on purpose and none is ever removed."""

import importlib

import pytest

PUBLIC = {
    "semiinf": "solve Result OracleConstraint MatrixInequality Interval Box Ellipsoid Polytope Budget FiniteSet "
    "bisect integral log_det Complex SymmetricVar "
    "Cuts Query InOut Vertex Options Status Feasibility ModelError BlackBox "
    "Optimality Interior Description function maximum norm BranchAndCut convex Level",
    "semiinf.diagstab": "rescale blame margin verify rescale_many build_model Common Rescaling Margin Witness "
    "Table Verdict repair Repair equilibrium Equilibrium",
    "semiinf.diagstab.alpha": "AlphaRule Separation constant eigenvalue relative damped",
    "semiinf.readers": "read_matrix read_array from_frame LabelledMatrix ReadError CHOICES",
    "semiinf.engine": "run Problem Family Rows Memory Options Outcome Summary Status Feasibility Iteration Duals State "
    "Array Cuts Query ModelError Oracle SeedingOracle CertifyingOracle MergingOracle QueryRule StoppingRule "
    "InOut Vertex Optimality Interior Description Relaxation Proposal Cut solve_conic BranchAndCut Level",
    "semiinf.oracles": "BlackBox Eigenpairs Pencil lowest_eigenpairs cholesky proves_definite gamma UNDERFLOW",
    "semiinf.parallel": "run_tasks dask_executor",
    "semiinf.testing": "check_oracle check_relaxation check_rule",
}


@pytest.mark.parametrize("name", PUBLIC)
def test_public_names(name):
    module = importlib.import_module(name)
    assert sorted(module.__all__) == sorted(PUBLIC[name].split())
    assert all(hasattr(module, each) for each in module.__all__)
