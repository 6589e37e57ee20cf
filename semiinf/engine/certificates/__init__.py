"""Solvers propose, certificates decide: what dual weights and rays are worth on the problem's own rows."""
