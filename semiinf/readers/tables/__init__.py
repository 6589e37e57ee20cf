"""Grids -> the one block of cells that is the matrix."""
