"""Short models to copy. Each has ``build()``, and runs as ``python models/NAME.py``."""
