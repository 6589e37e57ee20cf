"""Rounding bounds and dense linear algebra, which the framework and diagstab share."""
