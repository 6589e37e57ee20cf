"""What solves the relaxation: the simplex method, branch and bound, or an interior-point method."""
