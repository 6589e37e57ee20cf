"""Cone programs, their Farkas weights, and what the path-following method needs of each cone."""
