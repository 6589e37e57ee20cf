"""Grids -> the one block of cells that is the matrix.

A *line* is a row or a column. *Margins* are the lines of numbers around the matrix, such as totals or final demand.
The *frame* is the matrix with its margins. The *core* is the largest contiguous set of paired rows and columns.
"""
