"""The comparison of query rules: ``python -m benchmarks.rules``."""
