"""Solvers propose, checks decide: what dual weights and rays are worth on the original rows."""
