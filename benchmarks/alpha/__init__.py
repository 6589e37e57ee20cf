"""The study of rules for α_k: ``python -m benchmarks.alpha``."""
