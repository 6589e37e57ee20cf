"""Separation by global search over an index set of few dimensions."""
