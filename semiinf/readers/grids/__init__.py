"""Text and workbooks -> grids of cells."""
