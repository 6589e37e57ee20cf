"""The solvers: HiGHS, Clarabel and a dense interior-point method. They only propose."""
