"""Hui Hu's algorithm of 1986, as written."""
