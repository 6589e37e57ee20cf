"""Bounded sets over which a linear function is minimised exactly, one file for each."""
