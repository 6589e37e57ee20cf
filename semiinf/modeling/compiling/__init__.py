"""Pyomo model -> arrays and oracles."""
