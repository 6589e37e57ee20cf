"""Floating-point facts that the engine, the oracles and their proofs share."""
