"""Cone programs, and the two interior-point solvers for them."""
