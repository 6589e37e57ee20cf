"""The command line, ``python -m semiinf.diagstab``. Nothing here is for import by users."""
