"""Speed and memory, measured against peers. Run each as ``python -m benchmarks.NAME``."""
