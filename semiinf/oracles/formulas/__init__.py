"""Constraints whose formula is known, and the proofs that this allows."""
