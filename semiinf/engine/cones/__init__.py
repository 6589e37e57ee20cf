"""Cone programs: their assembly, and each cone's block in the dense interior-point method."""
