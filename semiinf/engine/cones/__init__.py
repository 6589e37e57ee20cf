"""Cone programs, and what the path-following method needs of each cone."""
