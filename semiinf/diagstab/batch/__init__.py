"""One verdict for each of many matrices."""
